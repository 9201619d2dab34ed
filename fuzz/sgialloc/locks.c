/* See locks.h. */
#include "locks.h"

#include "../scheduler/holders.h"
#include "../scheduler/locks.h"
#include "../scheduler/tsan.h"
#include "steps.h"

#include "../../lib/src/checks/ledger.h"
#include "../../lib/src/levels/levels.h"

enum { MOST_HELD = 8 };

static _Thread_local size_t held_count;
static _Thread_local const pthread_mutex_t *held[MOST_HELD];
static char published;

/* ---- Crossing over. A pool for one thread may change hands only by the program's own order ----
 */

NO_SANITIZE void library_enter(void)
{
    tsan_acquire(&published);
    scheduler_note_call();
    thread_self()->notes[PLACE_OF_BINS] = &sgi_impl_all_bins;
    steps_begin_call();
    set_under_test(true);
}

NO_SANITIZE void library_leave(void)
{
    set_under_test(false);
    steps_end_call();
    if (!(tested.options & POOL_SHARED))
        library_publish();
    if (held_count != 0)
        broken("lock", "a lock is still held after a call");
}

NO_SANITIZE void library_publish(void)
{
    tsan_release(&published);
}

bool lock_is_held(void)
{
    return held_count != 0;
}

void (*at_interleaving_point)(void);
bool interleaves_before_unlock;

NO_SANITIZE void interleaving_point(void)
{
    if (at_interleaving_point != NULL)
        at_interleaving_point();
}

/* ---- The calls ---- */

NO_SANITIZE static bool is_pools(const pthread_mutex_t *mutex)
{
    return tested.pool != NULL && mutex == &tested.pool->lock;
}

NO_SANITIZE static const char *name_of(const pthread_mutex_t *mutex)
{
    if (is_pools(mutex))
        return "the pool's lock";
    return mutex == &sgi_ledgers_lock ? "the ledgers' lock" : "a lock of the library";
}

NO_SANITIZE static size_t place_among_held(const pthread_mutex_t *mutex)
{
    size_t i = 0;
    while (i < held_count && held[i] != mutex)
        i++;
    return i;
}

NO_SANITIZE bool pool_lock_is_held(void)
{
    return tested.pool != NULL && place_among_held(&tested.pool->lock) != held_count;
}

#define AT(what, object) ((struct action){what, object, __builtin_return_address(0), NULL, 0})

int __real_pthread_mutex_trylock(pthread_mutex_t *mutex); /* NOLINT(bugprone-reserved-identifier) */

NO_SANITIZE static int try_lock(void *mutex)
{
    return __real_pthread_mutex_trylock(mutex);
}

NO_SANITIZE static void note_held(const pthread_mutex_t *mutex)
{
    if (held_count < MOST_HELD)
        held[held_count++] = mutex;
    if (is_pools(mutex))
        steps_begin_hold();
    interleaving_point();
}

/* Other locks are tried only to see whether their holders are still there. */
WRAPPED(int, pthread_mutex_trylock, pthread_mutex_t *mutex)
{
    preemption_point(AT(name_of(mutex), mutex));
    const int error = try_lock(mutex);
    if (error == 0 && is_pools(mutex) && tested.cached) {
        if (is_under_test) /* a simulated thread's destructor is not */
            holders_add(mutex, thread_self());
        note_held(mutex);
    }
    return error;
}

WRAPPED(int, sched_yield, void)
{
    if (!is_under_test)
        return __real_sched_yield();
    scheduler_wait(SPINNING, AT("a yield", NULL), NEVER);
    return 0;
}

WRAPPED(int, pthread_mutex_lock, pthread_mutex_t *mutex)
{
    if (place_among_held(mutex) != held_count)
        broken("lock", "%s is taken while it is held, which would hang", name_of(mutex));
    if (is_pools(mutex) && !(tested.options & POOL_SHARED))
        broken("lock", "a pool for one thread takes a lock");
    const int error = is_under_test ? lock_take(AT(name_of(mutex), mutex), try_lock, NEVER)
                                    : __real_pthread_mutex_lock(mutex);
    note_held(mutex);
    return error;
}

/* A lock that was only tried is not among those held. */
WRAPPED(int, pthread_mutex_unlock, pthread_mutex_t *mutex)
{
    const size_t place = place_among_held(mutex);
    if (place != held_count && interleaves_before_unlock)
        interleaving_point();
    if (place != held_count && is_pools(mutex)) {
        steps_end_hold();
        steps_note_unlock(__builtin_frame_address(0));
    }
    if (place != held_count)
        held[place] = held[--held_count];
    else if (is_pools(mutex) && !tested.is_default) /* a fork's child tries that one */
        broken("lock", "the pool's lock is released, but was not taken");
    const int error = __real_pthread_mutex_unlock(mutex);
    if (is_under_test)
        lock_released(AT("an unlock", mutex));
    interleaving_point();
    return error;
}

/* A robust mutex that is freed while held stays on its thread's list, for the kernel to write to.
 */
WRAPPED(int, pthread_mutex_destroy, pthread_mutex_t *mutex)
{
    const bool from_library = callback_begin();
    struct region *const region = upstream_region_of(mutex);
    if (region != NULL) {
        if (pthread_mutex_trylock(mutex) != 0)
            broken("lock", "a mutex is destroyed while it is held, or unusable");
        __real_pthread_mutex_unlock(mutex);
        region->has_mutex = false;
    }
    callback_end(from_library);
    return __real_pthread_mutex_destroy(mutex);
}

/* Set-up reads the variables, and may take no lock. */
WRAPPED(char *, secure_getenv, const char *name)
{
    interleaving_point();
    return __real_secure_getenv(name);
}
