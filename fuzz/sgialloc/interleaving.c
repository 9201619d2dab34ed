/* See interleaving.h. */
#include "interleaving.h"

#include "../interpreter/threads.h"
#include "../scheduler/tsan.h"
#include "locks.h"
#include "pool_upstream.h"
#include "second_thread.h"

#include <semaphore.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

static struct {
    size_t what, spared, left; /* the last two count points */
} plan;

static bool has_guest, guest_is_done, is_child;
static _Thread_local bool is_guest;
static pthread_t guest;
static pthread_key_t last_words;
static sem_t host_turn, guest_turn;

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
    second_thread_work(false);
    second_thread_upkeep();
    _exit(0);
}

/* The thread that forked ends there too, if it is one that can. */
static _Noreturn void go_on_in_child(void)
{
    static pthread_t forker, heir;
    prctl(PR_SET_PDEATHSIG, (unsigned long)SIGKILL);
    tested.disturbed = upstream.spared = true;
    blocks_check();
    second_thread_work(false);
    for (size_t i = 0; i < live.count && tested.is_default; i += 2) {
        struct block *const block = live.at[i];
        if (!block->away && !block->lent) {
            block_hand_back(block);
            block->family->deallocate(block);
        }
    }
    second_thread_upkeep();
    blocks_check();
    if (!FORKER_CAN_BE_JOINED || (!is_guest && !threads_can_end()))
        _exit(0);
    forker = pthread_self();
    thread_start(&heir, outlive, &forker);
    pthread_exit(NULL);
}

/* TSan does not follow a child of several threads. A `cached-pool` is not the pool that the
 * library's fork handlers know. */
static void fork_and_wait(void)
{
    if (tsan_is_present() || (tested.cached && !tested.is_default))
        return;
    fflush(NULL);
    library_enter();
    const pid_t child = fork();
    is_child = child == 0;
    library_leave();
    if (is_child)
        go_on_in_child();
    int status;
    while (child < 0 || waitpid(child, &status, 0) != child)
        insist(errno == EINTR ? 0 : errno, "fork");
    if (status != 0 && progress->invariant[0] != '\0')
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

/* ---- The guest ---- */

/* In the second round of destructors, and so after the library's. */
static void say_last_words(void *round)
{
    if (round == &guest) {
        pthread_setspecific(last_words, &last_words);
    } else if (!is_child) {
        tsan_release(&guest);
        tsan_ignore(true);
        guest_is_done = true;
        sem_post(&host_turn);
        tsan_ignore(false);
    }
}

static void *visit(void *unused)
{
    tsan_ignore(true);
    thread_wait(&guest_turn);
    is_guest = true;
    pthread_setspecific(last_words, &guest);
    if (plan.what == GUEST_FORK)
        fork_and_wait();
    else if (plan.what == GUEST_TRIM)
        second_thread_upkeep();
    else
        second_thread_work(true);
    thread_is_ending = true;
    tsan_ignore(false);
    return unused;
}

/* The guest meets no failure, and is beyond the model. */
static void give_guest_a_turn(void)
{
    const bool spared = upstream.spared;
    upstream.spared = true;
    if (plan.what != GUEST_FORK) {
        tested.disturbed = true;
        upstream_log.on = false;
    }
    sem_post(&guest_turn);
    thread_wait(&host_turn);
    upstream.spared = spared;
    if (guest_is_done) {
        insist(pthread_join(guest, NULL), "join a thread");
        has_guest = guest_is_done = false;
    }
}

static void invite_guest(void)
{
    static bool ready;
    if (!ready) {
        sem_init(&host_turn, 0, 0);
        sem_init(&guest_turn, 0, 0);
        insist(pthread_key_create(&last_words, say_last_words), "make a key");
    }
    ready = has_guest = true;
    thread_start(&guest, visit, NULL);
}

NO_SANITIZE void interleaving_point(void)
{
    if ((plan.left == 0 && !has_guest) || is_guest || is_child || !callback_begin())
        return;
    const int error = errno;
    const bool was_waiting = has_guest;
    if (was_waiting) {
        give_guest_a_turn();
    } else if (plan.spared != 0) {
        plan.spared--;
    } else {
        plan.left--;
        invite_guest();
        give_guest_a_turn();
    }
    errno = error;
    callback_end(true);
}

NO_SANITIZE bool interleaving_has_company(void)
{
    return has_guest || is_child;
}

bool interleaving_is_child(void)
{
    return is_child;
}

void interleaving_wait_for(const char *what)
{
    const bool from_library = callback_begin();
    if (is_child)
        broken("fork", "the child of a fork waits for %s, which another thread held as it forked",
               what);
    if (!is_guest)
        broken("lock", "a thread waits for %s, whose holder is waiting in turn", what);
    sem_post(&host_turn);
    thread_wait(&guest_turn);
    callback_end(from_library);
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
}

void interleaving_finish(void)
{
    plan.left = 0;
    tsan_acquire(&guest);
}
