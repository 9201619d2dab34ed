/* See locks.h. */
#include "locks.h"

#include "../../lib/src/levels/levels.h"

static pthread_mutex_t *_Atomic watched;
static bool held;

void locks_watch(sgi_pool *pool)
{
    watched = pool != NULL ? &pool->lock : NULL;
    held = false;
    if (pool != NULL)
        upstream_region_of(pool)->has_mutex = true;
}

bool lock_is_held(void)
{
    return held;
}

/* NOLINTBEGIN(bugprone-reserved-identifier): the names are the linker's */
int __real_pthread_mutex_lock(pthread_mutex_t *mutex);
int __real_pthread_mutex_unlock(pthread_mutex_t *mutex);
int __real_pthread_mutex_destroy(pthread_mutex_t *mutex);
int __wrap_pthread_mutex_destroy(pthread_mutex_t *mutex);
int __wrap_pthread_mutex_lock(pthread_mutex_t *mutex);
int __wrap_pthread_mutex_unlock(pthread_mutex_t *mutex);

int __wrap_pthread_mutex_lock(pthread_mutex_t *mutex)
{
    if (mutex == watched) {
        if (held)
            broken("lock", "the pool's lock is taken while it is held, which would hang");
        if (!(tested.options & POOL_SHARED))
            broken("lock", "a pool for one thread takes a lock");
        held = true;
    }
    return __real_pthread_mutex_lock(mutex);
}

int __wrap_pthread_mutex_unlock(pthread_mutex_t *mutex)
{
    if (mutex == watched) {
        if (!held)
            broken("lock", "the pool's lock is released, but was not taken");
        held = false;
    }
    return __real_pthread_mutex_unlock(mutex);
}

/* A robust mutex that is freed while held stays on its thread's list, for the kernel to write to.
 */
int __wrap_pthread_mutex_destroy(pthread_mutex_t *mutex)
{
    struct region *const region = upstream_region_of(mutex);
    if (region != NULL) {
        if (pthread_mutex_trylock(mutex) != 0)
            broken("lock", "a mutex is destroyed while it is held, or unusable");
        __real_pthread_mutex_unlock(mutex);
        region->has_mutex = false;
    }
    return __real_pthread_mutex_destroy(mutex);
}
/* NOLINTEND(bugprone-reserved-identifier) */
