/* `fork`, `fork child` and `at-fork`. The harness keeps the library's fork handlers, and calls them
 * itself. So a trace can put others before and after them, and let two forks overlap, with any C
 * library. */
#ifndef FUZZ_SGIALLOC_FORKS_H
#define FUZZ_SGIALLOC_FORKS_H

#include "tested.h"

void forks_start(void);

/* The child goes on with that many lines of the trace, if it can. Otherwise, and with 0, it makes a
 * fixed series of calls. If `can_end`, the thread that forked then ends there. */
void fork_and_wait(size_t lines, bool can_end);

#endif
