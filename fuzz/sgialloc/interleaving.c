/* See interleaving.h. */
#include "interleaving.h"

#include "../interpreter/threads.h"
#include "../scheduler/scheduler.h"
#include "../scheduler/tsan.h"
#include "forks.h"
#include "locks.h"
#include "pool_upstream.h"
#include "second_thread.h"
#include "tuning.h"

enum { CHILD_LINES = 64 };

static struct {
    size_t what, spared, left; /* the last two count points */
} plan;

static struct thread *second;
static _Thread_local bool is_second;

void op_fork(const size_t *args)
{
    (void)args;
    const size_t left = plan.left;
    plan.left = 0;
    fork_and_wait(0, threads_can_end());
    plan.left = left;
}

/* ---- The second thread. It meets no failure, and is beyond the model. ---- */

static void run_second(void *unused)
{
    (void)unused;
    is_second = upstream_is_spared = true;
    if (plan.what >= MEANWHILE_FORK)
        fork_and_wait(plan.what == MEANWHILE_CHILD ? CHILD_LINES : 0, true);
    else if (plan.what == MEANWHILE_TRIM)
        second_thread_maintain();
    else
        second_thread_work(true);
}

static void give_turn(void)
{
    if (plan.what < MEANWHILE_FORK) {
        tested.disturbed = true;
        upstream_log.on = false;
    }
    thread_run(second);
}

NO_SANITIZE static void interleave(void)
{
    if ((plan.left == 0 && second == NULL) || is_second || is_forked_child() || !callback_begin())
        return;
    const int error = errno;
    if (second != NULL && second->state == ENDED) {
        thread_delete(second);
        second = NULL;
    }
    if (second != NULL) {
        give_turn();
    } else if (plan.spared != 0) {
        plan.spared--;
    } else if (plan.left != 0) {
        plan.left--;
        thread_assign(second = thread_new("the second thread"), run_second, NULL, THEN_END);
        give_turn();
    }
    errno = error;
    callback_end(true);
}

void interleaving_stuck(const char *report)
{
    if (is_forked_child())
        broken("fork", "the child of a fork cannot go on:%s", report);
    broken("lock", "no thread can go on:%s", report);
}

void op_meanwhile(const size_t *args)
{
    plan.what = args[0];
    interleaves_before_unlock = plan.what == MEANWHILE_CHILD;
    plan.spared = args[1] - 1;
    plan.left = args[2];
}

bool interleaving_is_planned(void)
{
    return plan.left != 0 || threads_will_preempt();
}

void interleaving_start(void)
{
    interleaves_before_unlock = false;
    forks_start();
    tuning_start();
    plan.left = 0;
    second = NULL;
    at_interleaving_point = interleave;
}

void interleaving_finish(void)
{
    plan.left = 0;
    threads_drain();
    scheduler_acquire_ended();
}
