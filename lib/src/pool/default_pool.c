/* The default pool, and what the library does when the process starts, forks and ends. */
#include "default_pool.h"

#include "../base/settings.h"
#include "../cache/cache_life.h"
#include "../checks/checks.h"
#include "../checks/direct.h"
#include "../checks/lost.h"
#include "../observe/inject.h"
#include "pool.h"

/* The lock is held far more briefly than it takes to sleep and be woken. */
#ifdef PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP
static sgi_pool default_pool = {.lock = PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP};
#else
static sgi_pool default_pool = {.lock = PTHREAD_MUTEX_INITIALIZER};
#endif
static struct depot default_depot;
static struct ledger default_ledger;

sgi_pool *sgi_impl_default_pool;

/* A tool that takes no poison is served best by no checks at all, for those need a lock.
 * The lock makes a fork wait: its child would start over, on a pool that is half made. */
static void set_up(void)
{
    const int saved_errno = errno;
    pthread_mutex_lock(&default_pool.lock);
    const tool_set direct_tool = sgi_settle_direct_tool();
    const bool unchecked = direct_tool != 0 && !tools_guard_malloc(direct_tool);
    const sgi_pool_options options = {.threads = true,
                                      .use_malloc = direct_tool != 0,
                                      .checks = unchecked ? SGI_CHECKS_OFF : SGI_CHECKS_AUTO};
    (void)sgi_pool_init(&default_pool, &options, &default_ledger); /* needs no memory */
    default_pool.direct |= direct_tool != 0;
    default_pool.tools |= direct_tool;
    if (tools_see_only_malloc_leaks(direct_tool))
        (void)atexit(sgi_wipe_dead_frames);
    if (!default_pool.observed)
        sgi_depot_attach(&default_pool, &default_depot, sgi_default_limits);
    __atomic_store_n(&sgi_impl_default_pool, &default_pool, __ATOMIC_RELEASE);
    pthread_mutex_unlock(&default_pool.lock);
    errno = saved_errno;
}

sgi_pool *sgi_impl_default_set_up(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    const tool_set direct_tool = sgi_settle_direct_tool();
    mark_own_work(direct_tool);
    pthread_once(&once, set_up);
    mark_own_work_done(direct_tool);
    return &default_pool;
}

bool sgi_is_default_pool(const sgi_pool *candidate)
{
    return candidate == &default_pool;
}

void *sgi_impl_default_allocate(size_t bytes)
{
    return sgi_impl_allocate(sgi_default_pool(), bytes, 1);
}

void sgi_impl_default_deallocate(void *p, size_t bytes)
{
    sgi_impl_deallocate(sgi_default_pool(), p, bytes, 1);
}

bool sgi_fail_at(unsigned long long call, bool lasting)
{
    if (!sgi_default_pool()->observed)
        return false;
    sgi_inject_from_now(call, lasting);
    return true;
}

bool sgi_oom_exit(void *ctx, size_t bytes)
{
    (void)ctx, (void)bytes;
    (void)fputs("out of memory\n", stderr);
    exit(1);
}

static void lock_all(void)
{
    pthread_mutex_lock(&default_pool.lock);
    pthread_mutex_lock(&sgi_ledgers_lock);
}

static void unlock_all(void)
{
    pthread_mutex_unlock(&sgi_ledgers_lock);
    pthread_mutex_unlock(&default_pool.lock);
}

static void resume_in_child(void)
{
    unlock_all();
    sgi_cache_after_fork(&default_pool);
}

/* Early, so that the program's own fork handlers run outside ours and may allocate. */
AT_START static void guard_forks(void)
{
    pthread_atfork(lock_all, unlock_all, resume_in_child);
}

/* The lock may be held for good if exit was called from a signal handler. */
AT_EXIT static void inspect_at_exit(void)
{
    sgi_search_for_lost_blocks();
    const bool ready = __atomic_load_n(&sgi_impl_default_pool, __ATOMIC_ACQUIRE) != NULL;
    if (!ready || default_pool.ledger == NULL || pthread_mutex_trylock(&default_pool.lock) != 0)
        return;
    (default_pool.direct ? sgi_direct_at_exit : sgi_checked_at_exit)(&default_pool);
    pthread_mutex_unlock(&default_pool.lock);
}
