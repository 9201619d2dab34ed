/* The library's state for one thread, so that one real thread can stand in for many. */
#ifndef FUZZ_SGIALLOC_SIMULATED_THREADS_H
#define FUZZ_SGIALLOC_SIMULATED_THREADS_H

#include "../interpreter/threads.h"

extern const struct simulation simulation;

#endif
