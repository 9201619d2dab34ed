/* See locks.h. */
#include "locks.h"

#include "holders.h"
#include "scheduler.h"

NO_SANITIZE static void *object_of(struct action action)
{
    return (void *)(uintptr_t)action.object; /* NOLINT(performance-no-int-to-ptr) */
}

NO_SANITIZE int lock_take(struct action action, int (*try_lock)(void *lock), uint64_t deadline_ns)
{
    int error;
    preemption_point(action);
    while ((error = try_lock(object_of(action))) == EBUSY && deadline_ns != 0)
        if (!scheduler_wait(POLLING, action, deadline_ns))
            return ETIMEDOUT;
    if (error == 0 || error == EOWNERDEAD)
        holders_add(action.object, thread_self());
    return error;
}

NO_SANITIZE void lock_released(struct action action)
{
    holders_remove(action.object, thread_self());
    preemption_point(action);
}

bool queue_wait(struct action action, uint64_t deadline_ns)
{
    return scheduler_wait(SLEEPING, action, deadline_ns);
}

size_t queue_wake(const volatile void *object, size_t most)
{
    size_t woken = 0;
    for (struct thread *t = scheduler.threads; t != NULL && woken < most; t = t->next) {
        if (t->state == SLEEPING && t->action.object == object) {
            t->state = READY;
            woken++;
        }
    }
    return woken;
}

/* An exception leaves the set-up to the next caller. TSan's pthread_once would wait for ever. */
static void undo_once(pthread_once_t *const *once)
{
    if (*once != NULL) {
        **once = (pthread_once_t)PTHREAD_ONCE_INIT;
        holders_remove(*once, thread_self());
    }
}

int once_run(struct action action, void (*work)(void),
             int (*real_once)(pthread_once_t *once, void (*work)(void)))
{
    preemption_point(action);
    /* In the child of a fork the C library starts the set-up again. */
    while (is_held_by_live_thread(action.object))
        scheduler_wait(POLLING, action, NEVER);
    __attribute__((cleanup(undo_once))) pthread_once_t *unfinished = object_of(action);
    holders_add(unfinished, thread_self());
    const int error = real_once(unfinished, work);
    holders_remove(unfinished, thread_self());
    unfinished = NULL; /* NOLINT(clang-analyzer-deadcode.DeadStores): undo_once reads it */
    return error;
}
