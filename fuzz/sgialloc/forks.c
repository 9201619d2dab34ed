/* See forks.h. */
#include "forks.h"

#include "../interpreter/interpreter.h"
#include "../interpreter/threads.h"
#include "../scheduler/tsan.h"
#include "heap_walk.h"
#include "locks.h"
#include "second_thread.h"
#include "steps.h"

#include <signal.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

enum { OLDER, YOUNGER, MOST_GENERATIONS = 3 };

typedef void fork_handler(void);
static fork_handler *library_handlers[4][AT_FORK_PHASES];
static size_t library_handler_count;

static struct handling {
    size_t what, step;
} handlings[2][AT_FORK_PHASES];

static _Thread_local bool is_started_by_handler;

/* ---- Handlers ---- */

/* The library's constructors run between these two. A sanitizer registers handlers before that, and
 * needs them called by fork itself. */
static bool is_librarys_turn;

static void before_the_library(void)
{
    is_librarys_turn = true;
}
__attribute__((section(".init_array.00100"), used,
               aligned(sizeof(void *)))) static void (*run_early)(void) = before_the_library;

__attribute__((constructor(200))) static void after_the_library(void)
{
    is_librarys_turn = false;
}

WRAPPED(int, pthread_atfork, fork_handler *prepare, fork_handler *parent, fork_handler *child)
{
    if (!is_librarys_turn)
        return __real_pthread_atfork(prepare, parent, child);
    if (library_handler_count == LENGTH(library_handlers))
        broken("fork", "the library registers its fork handlers over and over");
    fork_handler **const handlers = library_handlers[library_handler_count++];
    handlers[AT_FORK_PREPARE] = prepare;
    handlers[AT_FORK_PARENT] = parent;
    handlers[AT_FORK_CHILD] = child;
    return 0;
}

void forks_start(void)
{
    memset(handlings, 0, sizeof handlings);
}

void op_at_fork(const size_t *args)
{
    handlings[args[0]][args[1]] = (struct handling){args[2], args[3]};
}

static void run_worker(void *record)
{
    const struct handling *const handling = record;
    is_started_by_handler = upstream_is_spared = true;
    steps_left = handling->step;
    if (handling->what == STARTS_FORKER)
        fork_and_wait(0, true);
    else
        second_thread_work(true);
    steps_left = 0;
}

/* A thread that it starts runs until it is preempted, and stays so when the handler returns. */
static void handle(struct handling *handling)
{
    if (handling->what == DOES_NOTHING || !tested.is_default || tested.is_recorded ||
        is_started_by_handler || handler_is_set())
        return;
    const bool was_spared = upstream_is_spared;
    tested.disturbed = upstream_is_spared = true;
    if (handling->what == DOES_CALLS) {
        second_thread_work(true);
    } else if (handling->what == DOES_TRIM) {
        second_thread_maintain();
    } else {
        struct thread *const worker = thread_new("a fork handler's thread");
        tested.handlers_threads++;
        thread_assign(worker, run_worker, handling, THEN_END);
        thread_run(worker);
    }
    upstream_is_spared = was_spared;
}

/* Prepare handlers run from the youngest to the oldest, and the others the opposite way. */
static void run_handlers(size_t phase)
{
    const bool prepares = phase == AT_FORK_PREPARE;
    handle(&handlings[prepares ? YOUNGER : OLDER][phase]);
    library_enter();
    preemption_point((struct action){.what = "a fork handler"});
    for (size_t i = 0; i < library_handler_count; i++) {
        fork_handler *const handler =
            library_handlers[prepares ? library_handler_count - 1 - i : i][phase];
        if (handler != NULL)
            handler();
    }
    preemption_point((struct action){.what = "the return from a fork handler"});
    library_leave();
    handle(&handlings[prepares ? OLDER : YOUNGER][phase]);
}

/* ---- The child ---- */

static bool has_gone_on; /* with the trace, so that the heap walk knows what it has lost */

static void *outlive(void *unused)
{
    (void)unused;
    upstream_is_spared = true;
    second_thread_work(false);
    if (has_gone_on)
        op_stats(NULL);
    second_thread_maintain();
    _exit(0);
}

/* In the second round of destructors, so after the library's. Some C libraries never finish joining
 * the thread that forked, so it waits here for its heir instead. */
static pthread_key_t end_key;
static void end_forker(void *round)
{
    pthread_t heir;
    if (round == &end_key) {
        pthread_setspecific(end_key, &has_gone_on);
        return;
    }
    set_under_test(false);
    insist(pthread_create(&heir, NULL, outlive, NULL), "start a thread");
    pthread_join(heir, NULL);
}

static void make_fixed_calls(void)
{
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
}

/* If a handler's thread is still in its call, this one makes calls beside it. */
static void go_on_with_trace(size_t lines, bool may_have_lost)
{
    upstream_is_spared = true;
    if (scheduler_others_are_busy())
        second_thread_work(true);
    threads_drain();
    subject_ensure(); /* the fork may have come during the pool's set-up */
    upstream_is_spared = false;
    tested.open_forks = 0;
    if (!tested.is_opaque)
        walk_after_fork(may_have_lost);
    run_in_child(lines);
    subject_empty();
    op_stats(NULL);
}

static _Noreturn void live_as_child(size_t lines, bool can_end)
{
    const bool may_have_lost = scheduler_others_are_busy();
    prctl(PR_SET_PDEATHSIG, (unsigned long)SIGKILL);
    tested.generation++;
    walk_shun_busy_caches();
    scheduler_after_fork();
    has_gone_on = lines != 0 && tested.is_default && !tested.is_recorded && run_enter_child();
    if (!has_gone_on)
        threads_after_fork();
    run_handlers(AT_FORK_CHILD);
    if (has_gone_on)
        go_on_with_trace(lines, may_have_lost);
    else
        make_fixed_calls();
    threads_drain();
    if (!can_end)
        _exit(0);
    insist(pthread_key_create(&end_key, end_forker), "make a key");
    pthread_setspecific(end_key, &end_key);
    set_under_test(true); /* for its destructors */
    pthread_exit(NULL);
}

/* ---- The parent ---- */

/* The child may share the record of progress, to say how it has failed. */
static void wait_for(pid_t child, const struct progress *before)
{
    int status;
    while (child < 0 || waitpid(child, &status, 0) != child)
        insist(errno == EINTR ? 0 : errno, "fork");
    if (status != 0 && progress->is_refused)
        _exit(STATUS_TROUBLE);
    if (status != 0 && progress->failure.name[0] != '\0')
        abort();
    if (status != 0)
        broken("fork", "the child of a fork did not go on: its status was %#x", (unsigned)status);
    memcpy(progress, before, offsetof(struct progress, work));
}

/* TSan does not follow a child of several threads. A `cached-pool` is not the pool that the
 * library's fork handlers know. */
void fork_and_wait(size_t lines, bool can_end)
{
    if (tsan_is_present() || (tested.cached && !tested.is_default) ||
        tested.generation == MOST_GENERATIONS)
        return;
    tested.open_forks++;
    run_handlers(AT_FORK_PREPARE);
    fflush(NULL);
    const struct progress before = *progress;
    const pid_t child = fork();
    if (child == 0)
        live_as_child(lines, can_end);
    wait_for(child, &before);
    run_handlers(AT_FORK_PARENT);
    tested.open_forks--;
}

void op_fork_child(const size_t *args)
{
    fork_and_wait(args[0], threads_can_end());
}
