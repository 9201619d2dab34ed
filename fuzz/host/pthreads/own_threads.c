/* The threads that a subject starts. */
#include "interposed.h"

bool has_early_thread;

OPTIONAL(void, unpoison_stack, __asan_handle_no_return, (void));

/* The C library would cancel a thread in the harness's code too, so we keep the request. */
INTERPOSED(void, pthread_testcancel, void)
{
    int state;
    if (!is_scheduled() || !thread_self()->is_cancelled) {
        real_pthread_testcancel()();
        return;
    }
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
    if (state == PTHREAD_CANCEL_DISABLE)
        return;
    if (unpoison_stack != NULL)
        unpoison_stack();
    pthread_exit(PTHREAD_CANCELED);
}

struct start {
    void *(*function)(void *arg), *arg, *result;
    pthread_t *id;
    bool is_claimed; /* by a join or a detach, so its id may be another's by now */
};

static void run_background(void *record)
{
    struct start *const start = record;
    *start->id = pthread_self();
    tsan_acquire(start);
    set_under_test(true);
    start->result = start->function(start->arg);
}

/* It runs at once, until it first waits. */
INTERPOSED(int, pthread_create, pthread_t *restrict id, const pthread_attr_t *restrict attributes,
           void *(*function)(void *), void *restrict arg)
{
    static struct start starts[256];
    static size_t count;
    has_early_thread |= is_under_test && is_loading;
    UNLESS_SCHEDULED(pthread_create, id, attributes, function, arg);
    preemption_point(AT("the start of a thread", id));
    set_under_test(false);
    struct start *const start = &starts[count++ % LENGTH(starts)];
    struct thread *const thread = thread_new("its own thread");
    *start = (struct start){function, arg, NULL, id, false};
    thread->is_background = true;
    thread_assign(thread, run_background, start, THEN_END);
    tsan_release(start);
    thread_run(thread);
    set_under_test(true);
    return 0;
}

/* The scheduler joins each thread itself. */
static struct thread *claim(pthread_t id)
{
    for (struct thread *t = scheduler.threads; t != NULL && is_scheduled(); t = t->next) {
        struct start *const start = t->arg;
        if (t->is_background && !start->is_claimed && pthread_equal(t->id, id))
            return start->is_claimed = true, t;
    }
    return NULL;
}

INTERPOSED(int, pthread_join, pthread_t id, void **result)
{
    struct thread *const thread = claim(id);
    if (thread == NULL)
        return real_pthread_join()(id, result);
    preemption_point(AT("a join", thread));
    while (thread->state != ENDED)
        scheduler_wait(POLLING, AT("the end of a thread", thread), NEVER);
    tsan_acquire(thread);
    if (result != NULL)
        *result = ((struct start *)thread->arg)->result;
    return 0;
}

INTERPOSED(int, pthread_detach, pthread_t id)
{
    return claim(id) != NULL ? 0 : real_pthread_detach()(id);
}

INTERPOSED(int, pthread_cancel, pthread_t id)
{
    UNLESS_SCHEDULED(pthread_cancel, id);
    preemption_point(AT("a cancellation", NULL));
    for (struct thread *t = scheduler.threads; t != NULL; t = t->next) {
        if (t->is_background && t->state != ENDED && pthread_equal(t->id, id)) {
            ((struct start *)t->arg)->result = PTHREAD_CANCELED;
            t->is_cancelled = true;
            t->state = t->state == SLEEPING ? READY : t->state;
        }
    }
    return 0;
}

bool has_background_thread(void)
{
    for (const struct thread *thread = scheduler.threads; thread != NULL; thread = thread->next)
        if (thread->is_background && thread->state != ENDED)
            return true;
    return false;
}
