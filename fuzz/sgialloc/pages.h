/* The library's clock and its calls of madvise, which the linker sends here. Time passes only when
 * the trace says so, and a page that goes back to the system must hold nothing that is needed. */
#ifndef FUZZ_SGIALLOC_PAGES_H
#define FUZZ_SGIALLOC_PAGES_H

#include "tested.h"

void pages_start(void);
op_function op_wait_on_clock;

#endif
