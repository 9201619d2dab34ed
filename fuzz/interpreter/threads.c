/* See threads.h. */
#include "threads.h"

#include "../scheduler/scheduler.h"
#include "names.h"
#include "request.h"
#include "subject.h"
#include "verdict.h"

enum { FIRST_SPARE = MOST_THREADS + 1, SPARES = 2, MOST_KEPT = 4 };

bool threads_are_simulated;

static struct worker {
    struct thread *thread; /* NULL if it is simulated */
    void (*work)(void);
    bool started, dying, ends, is_left_behind;
} workers[FIRST_SPARE + SPARES];

static size_t current, highest, died_working;
static size_t preempt_at, preempt_step; /* for the next operation that calls the subject */
static size_t
    forker; /* in the child of a fork, the number of the thread that is now the main one */
static _Thread_local struct worker *own;

/* ---- In a worker ---- */

static void serve(void *record)
{
    static unsigned serials;
    if (own == NULL) {
        own = record;
        thread_serial = ++serials;
        if (subject.thread_start != NULL)
            subject.thread_start();
    }
    if (own->work != NULL)
        own->work();
    else
        threads_arm_preemption();
    if (own->ends && subject.owner_frees)
        names_free_own();
    if (own->ends && subject.thread_end != NULL)
        subject.thread_end();
    if (own->ends && thread_self()->ending == THEN_STAY)
        own = NULL;
}

bool threads_left_behind(void)
{
    return own != NULL && own->is_left_behind;
}

/* The handler's script has one reader, so no other thread may come in while it is set. */
NO_SANITIZE void threads_arm_preemption(void)
{
    if (preempt_at != 0 && !handler_is_set())
        thread_self()->points_left = preempt_at;
    if (preempt_step != 0 && !handler_is_set() && own != NULL)
        steps_left = preempt_step;
    preempt_at = preempt_step = 0;
}

bool threads_will_preempt(void)
{
    return preempt_at != 0 || preempt_step != 0;
}

void threads_preempt_at_step(size_t step)
{
    preempt_step = step;
}

NO_SANITIZE void threads_disarm_preemption(void)
{
    steps_left = 0;
    if (own != NULL)
        thread_self()->points_left = 0;
}

/* ---- In the main thread ---- */

static void settle(struct worker *worker)
{
    if (worker->thread == NULL)
        return;
    const size_t op = progress->op;
    thread_finish(worker->thread);
    progress->op = op;
    if (worker->thread->state == ENDED) {
        thread_delete(worker->thread);
        *worker = (struct worker){.dying = worker->dying && !worker->ends};
    }
}

static bool is_any_preempted(void)
{
    for (const struct thread *thread = scheduler.threads; thread != NULL; thread = thread->next)
        if (thread->state == PREEMPTED && !thread->is_background)
            return true;
    return false;
}

static void give_turn(struct worker *worker)
{
    thread_run(worker->thread);
    progress->preemptions += worker->thread->state == PREEMPTED;
    if (thread_is_busy(worker->thread) && is_any_preempted())
        worker->is_left_behind = true;
    else
        settle(worker);
}

static void assign(struct worker *worker, void (*work)(void), int ending)
{
    const size_t number = (size_t)(worker - workers);
    if (worker->thread == NULL)
        worker->thread = number < FIRST_SPARE ? thread_new("thread %zu", number)
                                              : thread_new("a thread of the loop");
    *worker = (struct worker){worker->thread, work, .started = true, .ends = ending != THEN_STAY};
    thread_assign(worker->thread, serve, worker, ending);
    give_turn(worker);
}

static void end(struct worker *worker)
{
    settle(worker);
    worker->dying = false;
    if (!worker->started)
        return;
    if (worker->thread != NULL)
        assign(worker, NULL, THEN_END);
    else
        inspector.simulation->end((size_t)(worker - workers), NULL);
    worker->started = worker->thread != NULL;
}

/* False if it takes a real thread: one that makes its first call as it dies. */
static bool simulate(struct worker *worker, void (*work)(void))
{
    const struct simulation *const simulation = inspector.simulation;
    if (worker->dying) {
        const bool ended = simulation->end(current, work);
        *worker = (struct worker){.dying = !ended};
        return ended;
    }
    worker->started = true;
    simulation->swap(current);
    work();
    simulation->swap(current);
    return true;
}

void threads_call(void (*work)(void))
{
    struct worker *const worker = &workers[current];
    if (current == 0 || current == forker) {
        work();
        return;
    }
    settle(worker);
    if (threads_are_simulated && simulate(worker, work))
        return;
    const bool dies = worker->dying;
    const int round = inspector.dying_round;
    assign(worker, work, !dies ? THEN_STAY : round != 0 ? round : thread_last_round());
    died_working += dies;
}

void threads_call_spare(size_t index, void (*work)(void), bool ends)
{
    assign(&workers[FIRST_SPARE + index], work, ends ? THEN_END : THEN_STAY);
}

/* A thread that is no worker may be busy too: see `meanwhile`. */
void threads_drain(void)
{
    for (size_t i = 1; i <= highest; i++)
        settle(&workers[i]);
    for (struct thread *thread = scheduler.threads->next; thread != NULL; thread = thread->next)
        if (!thread->is_background)
            thread_finish(thread);
}

/* To start a thread costs more than most traces do. */
static void retire(struct worker *worker)
{
    settle(worker);
    *worker = (struct worker){.thread = worker->thread, .ends = worker->started};
    if (worker->ends) {
        thread_assign(worker->thread, serve, worker, THEN_STAY);
        settle(worker);
    }
}

void threads_finish(void)
{
    const bool keeps = inspector.can_keep_threads != NULL && inspector.can_keep_threads();
    preempt_at = preempt_step = 0;
    for (size_t i = 1; i <= highest; i++)
        (keeps && i <= MOST_KEPT ? retire : end)(&workers[i]);
    scheduler_acquire_ended();
    current = highest = 0;
}

void threads_after_fork(void)
{
    if (own != NULL)
        forker = (size_t)(own - workers);
    own = NULL;
    memset(workers, 0, sizeof workers);
}

const char *threads_current_name(void)
{
    static char name[32];
    snprintf(name, sizeof name, "thread %zu", current);
    return current != 0 ? name : scheduler.threads->name;
}

bool threads_can_end(void)
{
    return own != NULL && !own->ends;
}

size_t threads_highest(void)
{
    return highest;
}

size_t threads_with_cache(void)
{
    size_t count = died_working;
    for (size_t i = 1; i <= highest; i++)
        count += workers[i].started;
    return count;
}

void threads_reaped(void)
{
    died_working = 0;
}

/* ---- The operations ---- */

void op_thread(const size_t *args)
{
    current = args[0];
    highest = current > highest ? current : highest;
}

void op_exit(const size_t *args)
{
    (void)args;
    end(&workers[current]);
}

void op_dying(const size_t *args)
{
    struct worker *const worker = &workers[current];
    (void)args;
    settle(worker);
    worker->dying = current != 0 && (worker->started || inspector.dying_round == 0);
}

void op_preempt(const size_t *args)
{
    preempt_at = args[0];
}

void op_resume(const size_t *args)
{
    struct worker *const worker = &workers[current];
    (void)args;
    if (worker->thread != NULL && thread_is_busy(worker->thread)) {
        worker->thread->points_left = preempt_at;
        give_turn(worker);
    }
    preempt_at = 0;
}

void op_wait(const size_t *args)
{
    for (struct thread *thread = scheduler.threads; thread != NULL; thread = thread->next) {
        if (thread->is_background) {
            thread->points_left = preempt_at;
            thread->state = thread->state == PREEMPTED ? READY : thread->state;
        }
    }
    preempt_at = 0;
    scheduler_run_background((uint64_t)args[0] * 1000000);
}
