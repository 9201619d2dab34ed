/* All the memory that a subject holds: from malloc, mmap and sbrk, its arena, and its static state.
 */
#ifndef FUZZ_HOST_HOLDINGS_H
#define FUZZ_HOST_HOLDINGS_H

#include "../common.h"

/* By anyone. */
bool is_mapped(const char *p);
/* It is a finding if a system call on this range reaches other memory. The kernel rounds the length
 * up to a page, which matters if the call `changes` the pages. */
void expect_held(const char *call, const char *p, size_t bytes, bool changes);

#endif
