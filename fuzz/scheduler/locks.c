/* See locks.h. */
#include "locks.h"

#include "scheduler.h"

enum { MOST_HELD = 1024 };

/* Only for reports, and for pthread_once. */
static struct holding {
    const volatile void *lock;
    const struct thread *holder; /* NULL once it has ended */
} held[MOST_HELD];
static size_t held_count;

NO_SANITIZE static void note_taken(const volatile void *lock)
{
    if (held_count < MOST_HELD)
        held[held_count++] = (struct holding){lock, thread_self()};
}

/* The calling thread's own, if it is one of several. */
NO_SANITIZE static struct holding *holding_of(const volatile void *lock)
{
    struct holding *found = NULL;
    for (size_t i = 0; i < held_count; i++)
        if (held[i].lock == lock && (found == NULL || held[i].holder == thread_self()))
            found = &held[i];
    return found;
}

NO_SANITIZE void lock_forget(const volatile void *lock)
{
    struct holding *const holding = holding_of(lock);
    if (holding != NULL)
        *holding = held[--held_count];
}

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
        note_taken(action.object);
    return error;
}

NO_SANITIZE void lock_released(struct action action)
{
    lock_forget(action.object);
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
        lock_forget(*once);
    }
}

int once_run(struct action action, void (*work)(void),
             int (*real_once)(pthread_once_t *once, void (*work)(void)))
{
    preemption_point(action);
    /* In the child of a fork the C library starts the set-up again. */
    for (const struct holding *h; (h = holding_of(action.object)) != NULL && h->holder != NULL;)
        scheduler_wait(POLLING, action, NEVER);
    __attribute__((cleanup(undo_once))) pthread_once_t *unfinished = object_of(action);
    note_taken(unfinished);
    const int error = real_once(unfinished, work);
    lock_forget(unfinished);
    unfinished = NULL; /* NOLINT(clang-analyzer-deadcode.DeadStores): undo_once reads it */
    return error;
}

void locks_describe_wait(FILE *out, const struct thread *thread)
{
    if (thread->state != SPINNING && thread->state != POLLING && thread->state != SLEEPING)
        return;
    fprintf(out, "\n    %s %s %s", thread->name,
            thread->state == SPINNING ? "spins at" : "waits for", thread->action.what);
    for (size_t i = 0; i < held_count && thread->state == POLLING; i++) {
        const struct thread *const holder = held[i].holder;
        if (held[i].lock != thread->action.object)
            continue;
        if (holder == NULL || holder->state == ENDED)
            fputs(", which a thread that is gone never released", out);
        else if (holder == thread)
            fputs(", which it holds itself", out);
        else if (holder->state == IDLE || holder->state == RUNNING)
            fprintf(out, ", which %s kept when its call returned", holder->name);
        else
            fprintf(out, ", which %s holds", holder->name);
    }
}

void locks_orphan(const struct thread *thread)
{
    for (size_t i = 0; i < held_count; i++)
        if (held[i].holder == thread)
            held[i].holder = NULL;
}

void locks_forget(void)
{
    held_count = 0;
}
