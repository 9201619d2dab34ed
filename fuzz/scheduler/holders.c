/* See holders.h. */
#include "holders.h"

enum { MOST_HELD = 1024 };

static struct holding {
    const volatile void *lock;
    const struct thread *holder; /* NULL once it has ended */
} held[MOST_HELD];
static size_t held_count;

NO_SANITIZE void holders_add(const volatile void *lock, const struct thread *thread)
{
    if (held_count < MOST_HELD)
        held[held_count++] = (struct holding){lock, thread};
}

NO_SANITIZE static struct holding *holding_of(const volatile void *lock,
                                              const struct thread *thread)
{
    struct holding *found = NULL;
    for (size_t i = 0; i < held_count; i++)
        if (held[i].lock == lock && (found == NULL || held[i].holder == thread))
            found = &held[i];
    return found;
}

NO_SANITIZE void holders_remove(const volatile void *lock, const struct thread *thread)
{
    struct holding *const holding = holding_of(lock, thread);
    if (holding != NULL)
        *holding = held[--held_count];
}

bool is_held_by_live_thread(const volatile void *lock)
{
    const struct holding *const holding = holding_of(lock, NULL);
    return holding != NULL && holding->holder != NULL;
}

void holders_describe_wait(FILE *out, const struct thread *thread)
{
    if (thread->state != SPINNING && thread->state != POLLING && thread->state != SLEEPING)
        return;
    fprintf(out, "\n    %s %s %s", thread->name,
            thread->state == SPINNING ? "spins at" : "waits for", thread->action.what);
    const struct holding *const holding = holding_of(thread->action.object, NULL);
    if (holding != NULL && thread->state == POLLING) {
        const struct thread *const holder = holding->holder;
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

void holders_orphan(const struct thread *thread)
{
    for (size_t i = 0; i < held_count; i++)
        if (held[i].holder == thread)
            held[i].holder = NULL;
}

void holders_clear(void)
{
    held_count = 0;
}
