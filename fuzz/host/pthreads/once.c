/* One-time set-up. */
#include "interposed.h"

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
