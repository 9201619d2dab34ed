/* See interleaving.h. */
#include "interleaving.h"

#include "../interpreter/threads.h"
#include "../scheduler/scheduler.h"
#include "../scheduler/tsan.h"
#include "locks.h"
#include "pool_upstream.h"
#include "second_thread.h"

#include <signal.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

static struct {
    size_t what, spared, left; /* the last two count points */
} plan;

static struct thread *second;
static _Thread_local bool is_second;

/* ---- Fork ---- */

/* With musl 1.2.3, whoever joins the thread that forked waits for ever. */
#ifdef __GLIBC__
enum { FORKER_CAN_BE_JOINED = true };
#else
enum { FORKER_CAN_BE_JOINED = false };
#endif

static void *outlive(void *forker)
{
    pthread_join(*(pthread_t *)forker, NULL);
    upstream_is_spared = true;
    second_thread_work(false);
    second_thread_maintain();
    _exit(0);
}

/* The thread that forked ends there too, if it is one that can. */
static _Noreturn void go_on_in_child(void)
{
    static pthread_t forker, heir;
    prctl(PR_SET_PDEATHSIG, (unsigned long)SIGKILL);
    tested.disturbed = upstream_is_spared = true;
    blocks_check();
    second_thread_work(false);
    for (size_t i = 0; i < live.count && tested.is_default; i += 2) {
        struct block *const block = live.at[i];
        if (!block->away && !block->is_proxied) {
            block_hand_back(block);
            block->family->deallocate(block);
        }
    }
    second_thread_maintain();
    blocks_check();
    if (!FORKER_CAN_BE_JOINED || (!is_second && !threads_can_end()))
        _exit(0);
    forker = pthread_self();
    insist(pthread_create(&heir, NULL, outlive, &forker), "start a thread");
    set_under_test(true); /* for its destructors */
    pthread_exit(NULL);
}

/* TSan does not follow a child of several threads. A `cached-pool` is not the pool that the
 * library's fork handlers know. */
static void fork_and_wait(void)
{
    if (tsan_is_present() || (tested.cached && !tested.is_default))
        return;
    fflush(NULL);
    const pid_t child = fork_through_library();
    if (is_forked_child())
        go_on_in_child();
    int status;
    while (child < 0 || waitpid(child, &status, 0) != child)
        insist(errno == EINTR ? 0 : errno, "fork");
    if (status != 0 && progress->failure.name[0] != '\0')
        abort();
    if (status != 0)
        broken("fork", "the child of a fork did not go on: its status was %#x", (unsigned)status);
}

void op_fork(const size_t *args)
{
    (void)args;
    const size_t left = plan.left;
    plan.left = 0;
    fork_and_wait();
    plan.left = left;
}

/* ---- The second thread. It meets no failure, and is beyond the model. ---- */

static void run_second(void *unused)
{
    (void)unused;
    is_second = upstream_is_spared = true;
    if (plan.what == MEANWHILE_FORK)
        fork_and_wait();
    else if (plan.what == MEANWHILE_TRIM)
        second_thread_maintain();
    else
        second_thread_work(true);
}

static void give_turn(void)
{
    if (plan.what != MEANWHILE_FORK) {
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
    plan.spared = args[1] - 1;
    plan.left = args[2];
}

void interleaving_start(void)
{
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
