/* Locks, semaphores, condition variables and futexes. */
#include "../entropy.h"
#include "interposed.h"

#include <linux/futex.h>
#include <semaphore.h>
#include <stdarg.h>
#include <sys/syscall.h>
#include <unistd.h>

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

INTERPOSED(int, sem_clockwait, sem_t *restrict semaphore, clockid_t clock,
           const struct timespec *restrict time)
{
    UNLESS_SCHEDULED(sem_clockwait, semaphore, clock, time);
    return sem_timedwait(semaphore, time);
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
    return queue_wait(action, op == FUTEX_WAIT ? time_after(time) : at_time(time))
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
    if (number == SYS_getrandom && is_under_test)
        return entropy_fill(a[0], (uintptr_t)a[1]);
    return real_syscall()(number, a[0], a[1], a[2], a[3], a[4], a[5]);
}
