/* See scheduler.h. This file is built without TSan, and switches by raw futex calls, which TSan
 * does not intercept. */
#include "scheduler.h"

#include "holders.h"
#include "tsan.h"

#include <limits.h>
#include <sched.h>
#include <stdarg.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { FUTEX_WAIT_PRIVATELY = 128, FUTEX_WAKE_PRIVATELY = 129, STACK_BYTES = 256 << 10 };
/* A thread gives way after so many points that change nothing, or so many of any kind in one call.
 * To give way costs about as much as POINTS_A_YIELD of them. */
enum { FIRST_SPIN_POINTS = 64, POINTS_A_TURN = 4096, POINTS_A_YIELD = 64 };

static struct thread main_thread = {.state = RUNNING, .name = "the main thread"};
struct scheduler scheduler = {.threads = &main_thread, .patience = 1 << 22};
_Thread_local bool is_under_test;
_Thread_local size_t steps_left;

static _Thread_local struct thread *self = &main_thread;
static pthread_key_t end_key;
static size_t changes, idle_points; /* steps that changed something, and points since the last */
static char ended, parked;          /* only addresses, for TSan */

NO_SANITIZE bool set_under_test(bool on)
{
    const bool before = is_under_test;
    is_under_test = on;
    tsan_ignore(!on || tsan_is_muted || tsan_is_muted_here);
    return before;
}

NO_SANITIZE void scheduler_note_change(void)
{
    changes++;
    idle_points = 0;
}

NO_SANITIZE void scheduler_note_call(void)
{
    scheduler_note_change();
    scheduler.steps++;
    self->points_in_turn = 0;
}

/* ---- Handing the processor over ---- */

static void wake(struct thread *thread)
{
    scheduler.switches++;
    thread->turn = 1;
    syscall(SYS_futex, &thread->turn, FUTEX_WAKE_PRIVATELY, 1);
}

static void park(struct thread *thread)
{
    while (atomic_exchange(&thread->turn, 0) == 0)
        syscall(SYS_futex, &thread->turn, FUTEX_WAIT_PRIVATELY, 0, NULL);
}

static void hand_back(void)
{
    if (self->is_background)
        tsan_release(&parked);
    wake(self->runner);
    park(self);
}

static bool can_run(const struct thread *thread)
{
    return thread_is_busy(thread) && thread->state != RUNNING && thread != &main_thread &&
           (thread->state != SLEEPING || thread->deadline_ns <= scheduler.now_ns);
}

/* A switch within one core is several times quicker than a wake-up of another. */
static void stay_on_this_core(bool on)
{
    static cpu_set_t allowed;
    static bool is_on;
    cpu_set_t one;
    if (on == is_on)
        return;
    const int core =
        on && sched_getaffinity(0, sizeof allowed, &allowed) == 0 ? sched_getcpu() : -1;
    CPU_ZERO(&one);
    if (core >= 0)
        CPU_SET((size_t)core, &one);
    if (core >= 0 || !on)
        sched_setaffinity(0, sizeof one, on ? &one : &allowed);
    is_on = core >= 0;
}

static void *serve(void *record);

void thread_run(struct thread *thread)
{
    if (!can_run(thread))
        return;
    const bool is_new = thread->runner == NULL;
    thread->runner = self;
    if (is_new) {
        stay_on_this_core(true);
        pthread_attr_t attributes;
        pthread_attr_init(&attributes);
        /* TSan keeps much of its own on the stack. */
        const size_t bytes = (size_t)STACK_BYTES << (tsan_is_present() ? 3 : 0);
        pthread_attr_setstacksize(&attributes, bytes + rounded(scheduler.tls_bytes, 1 << 16));
        insist(pthread_create(&thread->id, &attributes, serve, thread), "start a thread");
        pthread_attr_destroy(&attributes);
    } else {
        wake(thread);
    }
    park(self);
    if (thread->state == ENDED)
        insist(pthread_join(thread->id, NULL), "join a thread");
}

/* ---- A thread's life ---- */

static void work(void)
{
    set_under_test(false);
    self->state = RUNNING;
    self->work(self->arg);
    scheduler_note_call();
}

/* The destructors of the code under test run after this returns. */
static void *serve(void *record)
{
    self = record;
    set_under_test(false);
    pthread_setspecific(end_key, self);
    while (self->ending == THEN_STAY) {
        work();
        self->state = IDLE;
        hand_back();
    }
    self->state = RUNNING;
    if (self->ending == THEN_END)
        work();
    set_under_test(true);
    return NULL;
}

/* The thread keeps the processor through its destructors. TSan lets go of it in the last round. */
static void end_round(void *record)
{
    if (record != self) /* in the child of a fork */
        return;
    if (++self->round == self->ending)
        work();
    set_under_test(false);
    if (self->round < PTHREAD_DESTRUCTOR_ITERATIONS - tsan_is_present()) {
        pthread_setspecific(end_key, self);
        set_under_test(true);
        return;
    }
    if (scheduler.on_end != NULL)
        scheduler.on_end();
    tsan_release(self);
    tsan_release(&ended);
    tsan_ignore(false);
    self->state = ENDED;
    scheduler.steps++;
    wake(self->runner);
}

static void *die_holding(void *mutex)
{
    (void)pthread_mutex_trylock(mutex);
    return NULL;
}

/* What is opened in the last round can be found only by a robust mutex, and an emulator may have
 * none that works. There, and under TSan, one more round of destructors must follow the work. */
int thread_last_round(void)
{
    static pthread_mutex_t mutex;
    static int round;
    if (round != 0 || tsan_is_present())
        return round != 0 ? round : PTHREAD_DESTRUCTOR_ITERATIONS - 2;
    pthread_mutexattr_t robust;
    pthread_t thread;
    pthread_mutexattr_init(&robust);
    const bool works = pthread_mutexattr_setrobust(&robust, PTHREAD_MUTEX_ROBUST) == 0 &&
                       pthread_mutex_init(&mutex, &robust) == 0 &&
                       pthread_create(&thread, NULL, die_holding, &mutex) == 0 &&
                       pthread_join(thread, NULL) == 0 &&
                       pthread_mutex_trylock(&mutex) == EOWNERDEAD;
    pthread_mutexattr_destroy(&robust);
    return round = PTHREAD_DESTRUCTOR_ITERATIONS - !works;
}

/* Destructors run in the order of their keys. Ours is to come after those of the code under test,
 * whenever they are made, so it leaves the lower places free. */
static void make_end_key(void)
{
    static bool is_made;
    pthread_key_t lower[16];
    if (is_made)
        return;
    is_made = true;
    for (size_t i = 0; i < LENGTH(lower); i++)
        insist(pthread_key_create(&lower[i], NULL), "make a key");
    insist(pthread_key_create(&end_key, end_round), "make a key");
    for (size_t i = 0; i < LENGTH(lower); i++)
        pthread_key_delete(lower[i]);
}

struct thread *thread_new(const char *name_format, ...)
{
    struct thread *const thread = or_die(calloc(1, sizeof *thread)), **place = &scheduler.threads;
    va_list args;
    va_start(args, name_format);
    vsnprintf(thread->name, sizeof thread->name, name_format, args);
    va_end(args);
    make_end_key();
    while (*place != NULL)
        place = &(*place)->next;
    return *place = thread;
}

struct thread *thread_self(void)
{
    return self;
}

void thread_assign(struct thread *thread, void (*what)(void *arg), void *arg, int ending)
{
    thread->work = what;
    thread->arg = arg;
    thread->ending = ending;
    thread->state = READY;
}

bool thread_is_busy(const struct thread *thread)
{
    return thread->state != IDLE && thread->state != ENDED;
}

static void unlist(const struct thread *thread)
{
    struct thread **place = &scheduler.threads;
    while (*place != thread)
        place = &(*place)->next;
    *place = thread->next;
}

void thread_delete(struct thread *thread)
{
    holders_orphan(thread);
    unlist(thread);
    free(thread);
}

/* ---- Waiting ---- */

static _Noreturn void report_stuck(bool spins)
{
    char *text;
    size_t bytes;
    FILE *const out = or_die(open_memstream(&text, &bytes));
    for (const struct thread *thread = scheduler.threads; thread != NULL; thread = thread->next)
        holders_describe_wait(out, thread);
    fclose(out);
    scheduler.on_stuck(spins, text);
    abort();
}

/* Moves the clock on to the earliest deadline. False if there is none. */
static bool time_out(void)
{
    uint64_t first = NEVER;
    for (const struct thread *thread = scheduler.threads; thread != NULL; thread = thread->next)
        if ((thread->state == POLLING || thread->state == SLEEPING) && thread->deadline_ns < first)
            first = thread->deadline_ns;
    if (first != NEVER && first > scheduler.now_ns)
        scheduler.now_ns = first;
    return first != NEVER;
}

/* Gives each thread a turn, for the sake of one that waits. A timer may tick for ever beside a
 * deadlock, so the rounds are counted too. */
static void run_round(const struct thread *waiter, size_t rounds)
{
    const size_t old_steps = scheduler.steps, old_changes = changes;
    for (struct thread *thread = scheduler.threads; thread != NULL; thread = thread->next)
        thread_run(thread);
    const bool has_timer = changes == old_changes && time_out();
    if (waiter->state == SPINNING || !thread_is_busy(waiter))
        return;
    if ((scheduler.steps == old_steps && !has_timer) ||
        rounds > scheduler.patience / POINTS_A_YIELD)
        report_stuck(false);
}

void thread_finish(struct thread *thread)
{
    thread->points_left = 0;
    thread_run(thread);
    for (size_t rounds = 0; thread_is_busy(thread); rounds++)
        run_round(thread, rounds);
}

/* While the main thread is RUNNING, it only drives the others. */
NO_SANITIZE static bool is_other_at_work(const struct thread *thread)
{
    return thread != self && thread_is_busy(thread) &&
           (thread != &main_thread || thread->state != RUNNING);
}

static bool is_alone(void)
{
    for (const struct thread *thread = scheduler.threads; thread != NULL; thread = thread->next)
        if (is_other_at_work(thread))
            return false;
    return true;
}

static void announce_switch(void)
{
    if (scheduler.on_switch != NULL)
        scheduler.on_switch(self);
}

bool scheduler_wait(int state, struct action action, uint64_t deadline_ns)
{
    static size_t main_rounds, last_changes;
    const int error = errno;
    const bool was_under_test = set_under_test(false);
    self->state = (__typeof__(self->state))state;
    self->action = action;
    self->deadline_ns = deadline_ns;
    self->points_in_turn = 0;
    scheduler.steps += state == SPINNING;
    if (state == SPINNING || (state == SLEEPING && deadline_ns != NEVER && !self->is_background))
        idle_points += POINTS_A_YIELD;
    if (idle_points > scheduler.patience)
        report_stuck(true);
    announce_switch();
    if (state != SPINNING || !is_alone()) {
        main_rounds = changes == last_changes ? main_rounds : 0;
        if (self != &main_thread)
            hand_back();
        else
            do
                run_round(self, main_rounds++);
            while (self->state == SLEEPING && deadline_ns > scheduler.now_ns);
        last_changes = changes;
    }
    const bool is_in_time = self->state == READY || deadline_ns > scheduler.now_ns;
    self->state = RUNNING;
    announce_switch();
    set_under_test(was_under_test);
    errno = error;
    return is_in_time;
}

/* A spin comes back to the same few objects, and a search does not. */
NO_SANITIZE static bool is_repeated(const volatile void *object)
{
    static const volatile void *recent[8];
    static size_t next;
    for (size_t i = 0; i < LENGTH(recent); i++)
        if (recent[i] == object)
            return true;
    recent[next++ % LENGTH(recent)] = object;
    return false;
}

NO_SANITIZE void preemption_point(struct action action)
{
    if (!is_under_test)
        return;
    scheduler.steps++;
    const size_t idle = is_repeated(action.object) ? ++idle_points : 0;
    if (self->points_left != 0 && --self->points_left == 0 && self != &main_thread)
        scheduler_wait(PREEMPTED, action, NEVER);
    else if (++self->points_in_turn > POINTS_A_TURN ||
             (idle >= FIRST_SPIN_POINTS && (idle & (idle - 1)) == 0))
        scheduler_wait(SPINNING, action, NEVER);
}

/* ---- All the threads ---- */

NO_SANITIZE bool scheduler_others_are_busy(void)
{
    for (const struct thread *thread = scheduler.threads; thread != NULL; thread = thread->next)
        if (is_other_at_work(thread) && !thread->is_background)
            return true;
    return false;
}

NO_SANITIZE void scheduler_run_background(uint64_t nanoseconds)
{
    scheduler.now_ns += nanoseconds;
    for (struct thread *thread = scheduler.threads; thread != NULL; thread = thread->next)
        if (thread->is_background && thread->state != PREEMPTED)
            thread_run(thread);
}

NO_SANITIZE bool scheduler_has_pending_swap(bool succeeding)
{
    for (const struct thread *thread = scheduler.threads; thread != NULL; thread = thread->next) {
        const volatile char *const now = thread->action.object;
        const char *const expected = thread->action.expected;
        size_t same = 0;
        if (thread->state != PREEMPTED || expected == NULL)
            continue;
        while (same < thread->action.bytes && now[same] == expected[same])
            same++;
        if (!succeeding || same == thread->action.bytes)
            return true;
    }
    return false;
}

void scheduler_acquire_ended(void)
{
    tsan_acquire(&ended);
}

size_t scheduler_forget_threads(void)
{
    static size_t left_parked;
    tsan_acquire(&ended);
    tsan_acquire(&parked);
    for (struct thread *thread = main_thread.next, *next; thread != NULL; thread = next) {
        next = thread->next;
        if (thread->state == ENDED || thread->runner == NULL) {
            thread_delete(thread);
        } else if (thread->state != IDLE) {
            unlist(thread);
            left_parked++;
        }
    }
    stay_on_this_core(main_thread.next != NULL);
    holders_clear();
    scheduler.now_ns = 0;
    return left_parked;
}

void scheduler_after_fork(void)
{
    for (const struct thread *thread = &main_thread; thread != NULL; thread = thread->next)
        if (thread != self)
            holders_orphan(thread);
    main_thread.next = NULL;
    main_thread.state = RUNNING;
    self = &main_thread;
    steps_left = 0;
}
