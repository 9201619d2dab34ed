/* Locks, condition variables and one-time set-up for scheduled threads. A lock stays the real one,
 * so TSan sees it, but it is only ever tried. */
#ifndef FUZZ_SCHEDULER_LOCKS_H
#define FUZZ_SCHEDULER_LOCKS_H

#include "thread.h"

/* After a preemption point, calls `try_lock` on the action's object until that gives something
 * other than EBUSY. Returns that, or ETIMEDOUT. With a deadline of 0 it tries once. */
int lock_take(struct action action, int (*try_lock)(void *lock), uint64_t deadline_ns);
/* Follows the real unlock, and is a preemption point. */
void lock_released(struct action action);

/* Waits for queue_wake on the action's object. False if the deadline came first. */
bool queue_wait(struct action action, uint64_t deadline_ns);
/* Returns how many it woke. */
size_t queue_wake(const volatile void *object, size_t most);

/* Makes other threads wait while one is in `real_once`. */
int once_run(struct action action, void (*work)(void),
             int (*real_once)(pthread_once_t *once, void (*work)(void)));

#endif
