/* The oracles that see freed memory serve again. */
#ifndef FUZZ_HOST_REUSE_H
#define FUZZ_HOST_REUSE_H

#include "../common.h"

/* Whether a loop ends early if nothing grows in it. It then misses a slow leak. */
extern bool loops_are_brief;

/* `heap_bytes` is at least the size of a fixed heap. */
void reuse_start(size_t heap_bytes);
/* When every block has been freed. */
void reuse_check_emptied(void);

#endif
