/* Under --under-test: what passes between a test and the code that it tests, after a failure. It is
 * seen by breakpoints, on x86-64 and in a process with one thread. */
#ifndef SWEEP_RUNTIME_TRAPS_H
#define SWEEP_RUNTIME_TRAPS_H

#include <stdbool.h>

/* Reads the variables, which the program may clear later. */
void sgi_traps_start(void);

/* In each call from the first that fails. */
void sgi_set_traps(bool fails);

#endif
