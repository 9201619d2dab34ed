/* The default pool, and what the library does when the process starts, forks and ends. */
#include "../base/settings.h"
#include "../base/unloading.h"
#include "../cache/cache.h"
#include "../cache/page_map.h"
#include "../checks/checks.h"
#include "../checks/passthrough.h"
#include "../levels/trim.h"
#include "pool.h"

static sgi_pool default_pool = {.lock = BRIEF_MUTEX_INITIALIZER};
static struct depot default_depot;
static struct ledger default_ledger;

sgi_pool *sgi_impl_default_pool;

/* Not pthread_once, which with musl never ends in the child of a fork that interrupted it. */
static pthread_mutex_t set_up_lock = PTHREAD_MUTEX_INITIALIZER;

static bool is_set_up(void)
{
    return __atomic_load_n(&sgi_impl_default_pool, __ATOMIC_ACQUIRE) != NULL;
}

/* A tool that takes no poison is served best by no checks at all, for those need a lock. */
static void set_up(tool_set passthrough_tool)
{
    const int saved_errno = errno;
    const bool unchecked = passthrough_tool != 0 && !tools_guard_malloc(passthrough_tool);
    const sgi_pool_options options = {.threads = true,
                                      .use_malloc = passthrough_tool != 0,
                                      .checks = unchecked ? SGI_CHECKS_OFF : SGI_CHECKS_AUTO};
    (void)sgi_pool_init(&default_pool, &options, &default_ledger); /* needs no memory */
    default_pool.is_default = true;
    default_pool.passthrough |= passthrough_tool != 0;
    default_pool.tools |= passthrough_tool;
    if (HAS_CHECKS && tools_see_only_malloc_leaks(passthrough_tool))
        (void)atexit(sgi_wipe_dead_frames);
    struct depot_limits limits = sgi_default_limits;
    if (!sgi_purging_is_on())
        limits.discard_bytes = 0;
    if (!default_pool.observed)
        sgi_depot_attach(&default_pool, &default_depot, limits);
    __atomic_store_n(&sgi_impl_default_pool, &default_pool, __ATOMIC_RELEASE);
    errno = saved_errno;
}

sgi_pool *sgi_impl_default_set_up(void)
{
    if (is_set_up()) /* a program's copy of the variable may never be written */
        return &default_pool;
    const tool_set passthrough_tool = sgi_settle_passthrough_tool();
    mark_own_work(passthrough_tool);
    lock_mutex(&set_up_lock);
    if (!is_set_up())
        set_up(passthrough_tool);
    pthread_mutex_unlock(&set_up_lock);
    mark_own_work_done(passthrough_tool);
    return &default_pool;
}

/* Inline code of 0.2 and 0.3 comes here for every block over 128 bytes. */
void *sgi_impl_default_allocate(size_t bytes)
{
    void *const block = sgi_impl_has_bin(bytes) ? sgi_impl_bin_take(bytes) : NULL;
    return block != NULL ? block : sgi_impl_allocate(sgi_default_pool(), bytes, 1);
}

void sgi_impl_default_deallocate(void *p, size_t bytes)
{
    if (!sgi_impl_has_bin(bytes) || !sgi_impl_bin_give(p, bytes))
        sgi_impl_deallocate(sgi_default_pool(), p, bytes, 1);
}

bool sgi_fail_at(unsigned long long call, bool lasting)
{
    if (!HAS_CHECKS || !sgi_default_pool()->observed)
        return false;
    if (call != 0)
        __atomic_store_n(&default_pool.quick, false, __ATOMIC_RELAXED);
    sgi_hooks.fail_from_now(call, lasting);
    return true;
}

bool sgi_oom_exit(void *ctx, size_t bytes)
{
    (void)ctx, (void)bytes;
    (void)fputs("out of memory\n", stderr);
    exit(1);
}

/* A set-up that was interrupted starts over. */
static void repair_in_child(void)
{
    const bool in_set_up = sgi_reset_lock(&set_up_lock) && !is_set_up();
    const bool in_pool = sgi_reset_lock(&default_pool.lock);
    if (HAS_CHECKS && (sgi_reset_lock(&sgi_ledgers_lock) || in_set_up ||
                       (in_pool && default_pool.ledger != NULL)))
        sgi_ledgers_repair(in_set_up ? &default_ledger : NULL);
    if (in_set_up)
        default_pool = (sgi_pool){.lock = BRIEF_MUTEX_INITIALIZER};
    if (in_pool)
        sgi_chunk_repair(&default_pool);
    if (default_pool.depot != NULL)
        sgi_cache_after_fork(&default_pool, in_pool);
}

AT_START static void guard_forks(void)
{
    sgi_on_fork(repair_in_child);
    (void)sgi_may_be_unloaded(); /* its first call takes a lock that a child may find held */
}

/* A plug-in's pool would be lost with it. But this also runs at exit, where other threads may go on
 * calling, so it gives back only what a trim does, and the page map if nobody can need that. */
static void empty_before_unload(void)
{
    (void)sgi_cache_trim(&default_pool);
    lock_pool(&default_pool);
    const bool is_unused = default_pool.chunks == NULL && default_depot.cache_count == 0;
    unlock_pool(&default_pool);
    if (is_unused)
        sgi_page_map_clear();
}

/* The lock may be held for ever if exit was called from a signal handler. */
AT_EXIT static void inspect_at_exit(void)
{
    if (HAS_CHECKS)
        sgi_hooks.search_for_leaks();
    const bool unloads = is_set_up() && sgi_may_be_unloaded();
    if (!is_set_up() || pthread_mutex_trylock(&default_pool.lock) != 0)
        return;
    if (HAS_LEDGER(&default_pool))
        (default_pool.passthrough ? sgi_passthrough_at_exit : sgi_checked_at_exit)(&default_pool);
    else if (default_pool.depot == NULL && unloads)
        (void)sgi_release_free_chunks(&default_pool);
    pthread_mutex_unlock(&default_pool.lock);
    if (default_pool.depot != NULL && unloads)
        empty_before_unload();
}
