/* See pthreads.h. */
#include "pthreads.h"

#include "../scheduler/holders.h"
#include "../scheduler/locks.h"
#include "../scheduler/scheduler.h"
#include "../scheduler/tsan.h"
#include "adapter.h"
#include "interpose.h"
#include "system.h"

#include <limits.h>
#include <linux/futex.h>
#include <semaphore.h>
#include <stdarg.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <threads.h>
#include <unistd.h>

/* NOLINTBEGIN(bugprone-reserved-identifier,bugprone-macro-parentheses,readability-inconsistent-declaration-parameter-name)
 */

/* Defines `name`, and `real_name()`, which gives the sanitizer's function or else the C library's.
 */
#define INTERPOSED(type, name, ...)                                                                \
    __attribute__((weak)) type __interceptor_##name(__VA_ARGS__);                                  \
    static type (*real_##name(void))(__VA_ARGS__)                                                  \
    {                                                                                              \
        static type (*volatile real)(__VA_ARGS__) = __interceptor_##name;                          \
        return real != NULL ? real : (real = (type(*)(__VA_ARGS__))system_function(#name));        \
    }                                                                                              \
    EXPORTED type name(__VA_ARGS__)
#define UNLESS_SCHEDULED(name, ...)                                                                \
    if (!is_scheduled())                                                                           \
    return real_##name()(__VA_ARGS__)
#define AT(what, object) ((struct action){what, object, __builtin_return_address(0), NULL, 0})

bool has_early_thread;

static bool is_scheduled(void)
{
    return is_under_test && (is_loading ? getenv(SCHEDULE_EARLY) != NULL : adapter.threads);
}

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

/* ---- Time. Every clock shows the scheduler's, from a start that is later than any real one. ----
 */

#define BILLION UINT64_C(1000000000)
#define START_NS (2000000000 * BILLION)

static uint64_t nanoseconds(const struct timespec *time)
{
    return least_of((uint64_t)time->tv_sec, 4 * BILLION) * BILLION + (uint64_t)time->tv_nsec;
}

static uint64_t at_time(const struct timespec *time)
{
    return time == NULL ? NEVER : nanoseconds(time) > START_NS ? nanoseconds(time) - START_NS : 1;
}

static uint64_t after(const struct timespec *time)
{
    return time == NULL ? NEVER : scheduler.now_ns + nanoseconds(time) + 1;
}

/* It moves with each look, so that a spin with a deadline ends. */
INTERPOSED(int, clock_gettime, clockid_t clock, struct timespec *now)
{
    UNLESS_SCHEDULED(clock_gettime, clock, now);
    const uint64_t ns = START_NS + (scheduler.now_ns += 10000);
    *now = (struct timespec){(time_t)(ns / BILLION), (long)(ns % BILLION)};
    return 0;
}

INTERPOSED(int, gettimeofday, struct timeval *restrict now, void *restrict zone)
{
    struct timespec time;
    UNLESS_SCHEDULED(gettimeofday, now, zone);
    clock_gettime(CLOCK_REALTIME, &time);
    *now = (struct timeval){time.tv_sec, time.tv_nsec / 1000};
    return 0;
}

INTERPOSED(int, clock_nanosleep, clockid_t clock, int flags, const struct timespec *time,
           struct timespec *left)
{
    UNLESS_SCHEDULED(clock_nanosleep, clock, flags, time, left);
    preemption_point(AT("a sleep", NULL));
    pthread_testcancel();
    queue_wait(AT("the end of a sleep", NULL), flags & TIMER_ABSTIME ? at_time(time) : after(time));
    pthread_testcancel();
    return 0;
}

INTERPOSED(int, nanosleep, const struct timespec *time, struct timespec *left)
{
    UNLESS_SCHEDULED(nanosleep, time, left);
    return clock_nanosleep(CLOCK_MONOTONIC, 0, time, left);
}

INTERPOSED(int, usleep, useconds_t microseconds)
{
    UNLESS_SCHEDULED(usleep, microseconds);
    return nanosleep(&(struct timespec){microseconds / 1000000, microseconds % 1000000 * 1000L},
                     NULL);
}

INTERPOSED(unsigned, sleep, unsigned seconds)
{
    UNLESS_SCHEDULED(sleep, seconds);
    return (unsigned)nanosleep(&(struct timespec){seconds, 0}, NULL);
}

INTERPOSED(int, sched_yield, void)
{
    if (!is_scheduled())
        return real_sched_yield()();
    preemption_point(AT("a yield", NULL));
    scheduler_wait(SPINNING, AT("a yield", NULL), NEVER);
    return 0;
}

/* ---- Locks ---- */

#define TRY(kind, type, what)                                                                      \
    static int try_##kind(void *lock);                                                             \
    INTERPOSED(int, pthread_##kind, type *lock)                                                    \
    {                                                                                              \
        UNLESS_SCHEDULED(pthread_##kind, lock);                                                    \
        return lock_take(AT(what, lock), try_##kind, 0);                                           \
    }                                                                                              \
    static int try_##kind(void *lock)                                                              \
    {                                                                                              \
        return real_pthread_##kind()(lock);                                                        \
    }
#define LOCK(name, type, what, try_lock)                                                           \
    INTERPOSED(int, name, type *lock)                                                              \
    {                                                                                              \
        UNLESS_SCHEDULED(name, lock);                                                              \
        return lock_take(AT(what, lock), try_lock, NEVER);                                         \
    }
#define TIMED(timed, clocked, type, what, try_lock)                                                \
    INTERPOSED(int, timed, type *restrict lock, const struct timespec *restrict time)              \
    {                                                                                              \
        UNLESS_SCHEDULED(timed, lock, time);                                                       \
        return lock_take(AT(what, lock), try_lock, at_time(time));                                 \
    }                                                                                              \
    INTERPOSED(int, clocked, type *restrict lock, clockid_t clock,                                 \
               const struct timespec *restrict time)                                               \
    {                                                                                              \
        UNLESS_SCHEDULED(clocked, lock, clock, time);                                              \
        return lock_take(AT(what, lock), try_lock, at_time(time));                                 \
    }
#define UNLOCK(name, type)                                                                         \
    INTERPOSED(int, name, type *lock)                                                              \
    {                                                                                              \
        const int error = real_##name()(lock);                                                     \
        if (is_scheduled())                                                                        \
            lock_released(AT("an unlock", lock));                                                  \
        return error;                                                                              \
    }

TRY(mutex_trylock, pthread_mutex_t, "a mutex")
LOCK(pthread_mutex_lock, pthread_mutex_t, "a mutex", try_mutex_trylock)
TIMED(pthread_mutex_timedlock, pthread_mutex_clocklock, pthread_mutex_t, "a mutex",
      try_mutex_trylock)
UNLOCK(pthread_mutex_unlock, pthread_mutex_t)

TRY(rwlock_tryrdlock, pthread_rwlock_t, "a read lock")
TRY(rwlock_trywrlock, pthread_rwlock_t, "a write lock")
LOCK(pthread_rwlock_rdlock, pthread_rwlock_t, "a read lock", try_rwlock_tryrdlock)
LOCK(pthread_rwlock_wrlock, pthread_rwlock_t, "a write lock", try_rwlock_trywrlock)
TIMED(pthread_rwlock_timedrdlock, pthread_rwlock_clockrdlock, pthread_rwlock_t, "a read lock",
      try_rwlock_tryrdlock)
TIMED(pthread_rwlock_timedwrlock, pthread_rwlock_clockwrlock, pthread_rwlock_t, "a write lock",
      try_rwlock_trywrlock)
UNLOCK(pthread_rwlock_unlock, pthread_rwlock_t)

TRY(spin_trylock, pthread_spinlock_t, "a spin lock")
LOCK(pthread_spin_lock, pthread_spinlock_t, "a spin lock", try_spin_trylock)
UNLOCK(pthread_spin_unlock, pthread_spinlock_t)

static int try_semaphore(void *semaphore)
{
    pthread_testcancel();
    return sem_trywait(semaphore) == 0 ? 0 : EBUSY;
}

LOCK(sem_wait, sem_t, "a semaphore", try_semaphore)
UNLOCK(sem_post, sem_t)

INTERPOSED(int, sem_timedwait, sem_t *restrict semaphore, const struct timespec *restrict time)
{
    UNLESS_SCHEDULED(sem_timedwait, semaphore, time);
    return (errno = lock_take(AT("a semaphore", semaphore), try_semaphore, at_time(time))) ? -1 : 0;
}

/* ---- Condition variables and futexes ---- */

/* There is no preemption point between the unlock and the wait, or a signal could be lost. */
static int wait_for_signal(struct action action, pthread_mutex_t *mutex,
                           const struct timespec *time)
{
    preemption_point(action);
    pthread_testcancel();
    real_pthread_mutex_unlock()(mutex);
    holders_remove(mutex, thread_self());
    scheduler.steps++; /* a thread that has had its turn may now get the mutex */
    const bool was_woken = queue_wait(action, at_time(time));
    lock_take((struct action){"a mutex", mutex, action.pc, NULL, 0}, try_mutex_trylock, NEVER);
    pthread_testcancel();
    return was_woken ? 0 : ETIMEDOUT;
}

INTERPOSED(int, pthread_cond_wait, pthread_cond_t *restrict condition,
           pthread_mutex_t *restrict mutex)
{
    UNLESS_SCHEDULED(pthread_cond_wait, condition, mutex);
    return wait_for_signal(AT("a condition variable", condition), mutex, NULL);
}

INTERPOSED(int, pthread_cond_timedwait, pthread_cond_t *restrict condition,
           pthread_mutex_t *restrict mutex, const struct timespec *restrict time)
{
    UNLESS_SCHEDULED(pthread_cond_timedwait, condition, mutex, time);
    return wait_for_signal(AT("a condition variable", condition), mutex, time);
}

INTERPOSED(int, pthread_cond_clockwait, pthread_cond_t *restrict condition,
           pthread_mutex_t *restrict mutex, clockid_t clock, const struct timespec *restrict time)
{
    UNLESS_SCHEDULED(pthread_cond_clockwait, condition, mutex, clock, time);
    return wait_for_signal(AT("a condition variable", condition), mutex, time);
}

#define WAKE(name, most)                                                                           \
    INTERPOSED(int, name, pthread_cond_t *condition)                                               \
    {                                                                                              \
        UNLESS_SCHEDULED(name, condition);                                                         \
        preemption_point(AT("a signal", condition));                                               \
        queue_wake(condition, most);                                                               \
        return 0;                                                                                  \
    }
WAKE(pthread_cond_signal, 1)
WAKE(pthread_cond_broadcast, SIZE_MAX)

static long futex(struct action action, int op, uint32_t value, const struct timespec *time)
{
    preemption_point(action);
    if (op != FUTEX_WAIT && op != FUTEX_WAIT_BITSET) /* to wake more than was asked is allowed */
        return (long)queue_wake(action.object, op == FUTEX_WAKE ? value : SIZE_MAX);
    if (*(const volatile uint32_t *)action.object != value)
        return errno = EAGAIN, -1;
    return queue_wait(action, op == FUTEX_WAIT ? after(time) : at_time(time))
               ? 0
               : (errno = ETIMEDOUT, -1);
}

INTERPOSED(long, syscall, long number, ...)
{
    void *a[6];
    va_list args;
    va_start(args, number);
    for (size_t i = 0; i < LENGTH(a); i++)
        a[i] = va_arg(args, void *);
    va_end(args);
    const int op = (int)(uintptr_t)a[1] & FUTEX_CMD_MASK;
    if (number == SYS_futex && is_scheduled() &&
        (op <= FUTEX_CMP_REQUEUE || op == FUTEX_WAIT_BITSET || op == FUTEX_WAKE_BITSET))
        return futex(AT("a futex", a[0]), op, (uint32_t)(uintptr_t)a[2], a[3]);
    return real_syscall()(number, a[0], a[1], a[2], a[3], a[4], a[5]);
}

/* ---- One-time set-up ---- */

INTERPOSED(int, pthread_once, pthread_once_t *once, void (*work)(void))
{
    UNLESS_SCHEDULED(pthread_once, once, work);
    return once_run(AT("a one-time set-up", once), work, real_pthread_once());
}

/* The guard of a C++ static. TSan defines these, so the subject is linked with --wrap for them. The
 * ABI's first byte says that it is done, and we use the second for a set-up under way. */
int __cxa_guard_acquire(char *guard);
void __cxa_guard_release(char *guard);
void __cxa_guard_abort(char *guard);

static int try_guard(void *guard)
{
    return ((char *)guard)[1]++ == 0 ? 0 : (((char *)guard)[1]--, EBUSY);
}

EXPORTED void __wrap___cxa_guard_abort(char *guard);
void __wrap___cxa_guard_abort(char *guard)
{
    if (!is_scheduled()) {
        __cxa_guard_abort(guard);
        return;
    }
    guard[1] = 0;
    tsan_release(guard);
    lock_released(AT("the end of a static's set-up", guard));
}

EXPORTED int __wrap___cxa_guard_acquire(char *guard);
int __wrap___cxa_guard_acquire(char *guard)
{
    if (!is_scheduled())
        return __cxa_guard_acquire(guard);
    lock_take(AT("a static's set-up", guard), try_guard, NEVER);
    tsan_acquire(guard);
    if (guard[0] == 0)
        return 1;
    __wrap___cxa_guard_abort(guard);
    return 0;
}

EXPORTED void __wrap___cxa_guard_release(char *guard);
void __wrap___cxa_guard_release(char *guard)
{
    if (!is_scheduled()) {
        __cxa_guard_release(guard);
        return;
    }
    guard[0] = 1;
    __wrap___cxa_guard_abort(guard);
}

/* ---- The subject's own threads ---- */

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

/* ---- Keys ---- */

static struct key {
    enum { UNUSED, OF_A_TRACE, PERMANENT } life;
    void *value; /* that a permanent one has in the main thread */
} keys[PTHREAD_KEYS_MAX];
static size_t keys_used;

INTERPOSED(int, pthread_key_create, pthread_key_t *key, void (*destructor)(void *))
{
    const int error = real_pthread_key_create()(key, destructor);
    if (error == 0 && is_under_test && !is_system_code(__builtin_return_address(0))) {
        keys[*key].life = is_loading ? PERMANENT : OF_A_TRACE;
        keys_used = *key < keys_used ? keys_used : *key + 1;
    }
    return error;
}

/* The snapshot will bring back the variable that holds a permanent one. */
INTERPOSED(int, pthread_key_delete, pthread_key_t key)
{
    if (key < keys_used && keys[key].life == PERMANENT && !is_loading)
        return 0;
    if (key < keys_used)
        keys[key].life = UNUSED;
    return real_pthread_key_delete()(key);
}

bool has_keys(void)
{
    return keys_used != 0;
}

void keys_save(void)
{
    for (pthread_key_t key = 0; key < keys_used; key++)
        keys[key].value = keys[key].life == PERMANENT ? pthread_getspecific(key) : NULL;
}

void keys_restore(void)
{
    for (pthread_key_t key = 0; key < keys_used; key++) {
        if (keys[key].life == PERMANENT)
            pthread_setspecific(key, keys[key].value);
        else if (keys[key].life == OF_A_TRACE)
            pthread_key_delete(key);
    }
}

/* ---- <threads.h>. glibc's reach its pthread functions by a way that neither we nor TSan see. ----
 */

#define C11(name, parameters, call)                                                                \
    EXPORTED int name parameters                                                                   \
    {                                                                                              \
        const int error = call;                                                                    \
        return error == 0           ? thrd_success                                                 \
               : error == EBUSY     ? thrd_busy                                                    \
               : error == ETIMEDOUT ? thrd_timedout                                                \
                                    : thrd_error;                                                  \
    }
#define M ((pthread_mutex_t *)m)
#define C ((pthread_cond_t *)c)
C11(mtx_lock, (mtx_t * m), pthread_mutex_lock(M))
C11(mtx_trylock, (mtx_t * m), pthread_mutex_trylock(M))
C11(mtx_timedlock, (mtx_t *restrict m, const struct timespec *restrict t),
    pthread_mutex_timedlock(M, t))
C11(mtx_unlock, (mtx_t * m), pthread_mutex_unlock(M))
C11(cnd_wait, (cnd_t * c, mtx_t *m), pthread_cond_wait(C, M))
C11(cnd_timedwait, (cnd_t *restrict c, mtx_t *restrict m, const struct timespec *restrict t),
    pthread_cond_timedwait(C, M, t))
C11(cnd_signal, (cnd_t * c), pthread_cond_signal(C))
C11(cnd_broadcast, (cnd_t * c), pthread_cond_broadcast(C))
C11(thrd_create, (thrd_t * id, thrd_start_t function, void *arg),
    pthread_create(id, NULL, (void *(*)(void *))(void (*)(void))function, arg))
C11(thrd_detach, (thrd_t id), pthread_detach(id))

EXPORTED int thrd_join(thrd_t id, int *result)
{
    void *word = NULL;
    const int error = pthread_join(id, &word);
    if (result != NULL)
        *result = (int)(intptr_t)word;
    return error == 0 ? thrd_success : thrd_error;
}

EXPORTED int thrd_sleep(const struct timespec *time, struct timespec *left)
{
    return nanosleep(time, left);
}

EXPORTED void thrd_yield(void)
{
    sched_yield();
}

EXPORTED void call_once(once_flag *once, void (*work)(void))
{
    pthread_once((pthread_once_t *)once, work);
}

/* NOLINTEND(bugprone-reserved-identifier,bugprone-macro-parentheses,readability-inconsistent-declaration-parameter-name)
 */
