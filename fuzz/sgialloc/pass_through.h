/* The default pool with its level left to it. Under a sanitizer it calls malloc itself, past any
 * upstream. The linker sends those calls through pass_through.c, where the trace's failures meet
 * them. */
#ifndef FUZZ_SGIALLOC_PASS_THROUGH_H
#define FUZZ_SGIALLOC_PASS_THROUGH_H

#include "tested.h"

/* Under ASan, each block must be one of malloc's for exactly as long as it lives. */
void pass_through_check_served(const struct block *block);
void pass_through_check_freed(const struct block *block);

#endif
