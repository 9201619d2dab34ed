/* The program defines the C library's locks, waits, threads and clocks, as it does malloc. For a
 * subject with `threads` they lead to the scheduler, even from a shared library. */
#ifndef FUZZ_HOST_PTHREADS_H
#define FUZZ_HOST_PTHREADS_H

#include "../common.h"

/* In the environment of a process whose subject is scheduled from its first constructor on. */
#define SCHEDULE_EARLY "SGI_FUZZ_SCHEDULE_EARLY"

/* Whether the subject started a thread before main. No fork takes such a thread along. */
extern bool has_early_thread;

/* Whether a thread of the subject's own is alive. */
bool has_background_thread(void);

/* The subject's thread keys are a part of its static state. */
bool has_keys(void);
void keys_save(void);
void keys_restore(void);

#endif
