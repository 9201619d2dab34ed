/* Checks of the whole pool: the walk, held against the model, the library's own account, and
 * what the trace expects. */
#ifndef FUZZ_SGIALLOC_HEAP_CHECK_H
#define FUZZ_SGIALLOC_HEAP_CHECK_H

#include "tested.h"

void check_pool(void);
void check_after_failure(size_t span_bytes, bool has_header);
void show_pool(void);

#endif
