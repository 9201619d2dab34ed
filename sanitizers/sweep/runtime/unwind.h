/* Exact call stacks, by the unwind tables, at a price that every allocation can pay. */
#ifndef SGI_UNWIND_H
#define SGI_UNWIND_H

#include "../../../lib/src/base/table.h"

enum { MOST_UNWOUND = 64 };

struct backtrace {
    size_t count;
    table_key frames[MOST_UNWOUND]; /* return addresses, innermost first */
};

/* Finds the compiler's unwinder, and may load it. Until then every backtrace is empty. Returns
 * a large mapping that it keeps, or NULL. */
void *sgi_unwind_start(size_t *kept_bytes);

/* The calls that led here. None if the tables cannot be read. */
size_t sgi_unwind(table_key *frames, size_t most);

/* The calls from a return address up, however deep, with each frame of a recursion once. Slow. */
size_t sgi_unwind_distinct(table_key *frames, size_t most, const void *return_address);

/* In a signal handler: the instruction that was interrupted, and the calls that led to it. */
void sgi_unwind_signal(struct backtrace *calls, size_t most);

/* A name for the calls that led here, which is the same in every run of the program. */
uint64_t sgi_unwind_name(uint64_t (*name_of)(const table_key *frames, size_t count));

#endif
