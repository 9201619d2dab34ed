/* The trace's threads. They are real, with their own thread-local storage and exit, but only one
 * runs at a time. So the order of calls comes from the trace, and a finding repeats. */
#ifndef FUZZ_THREADS_H
#define FUZZ_THREADS_H

#include "../common.h"

/* Runs `work` in the trace's current thread, and waits for it. */
void threads_call(void (*work)(void));
void threads_finish(void);
/* The most thread caches that there may be. */
size_t threads_with_cache(void);
/* From here on, no cache of a thread that has died may be left. */
void threads_reaped(void);
op_function op_thread, op_exit, op_dying;

#endif
