/* The life of a pool, and the calls that work on all of it. */
#include "pool.h"

#include "../base/settings.h"
#include "../cache/cache.h"
#include "../checks/checks.h"
#include "../checks/explain.h"
#include "../checks/report.h"
#include "../levels/first_level.h"
#include "../levels/trim.h"
#include "../levels/upstream.h"
#include "misuse.h"

bool sgi_pool_init(sgi_pool *pool, const sgi_pool_options *options, struct ledger *storage)
{
    const sgi_checks checks = sgi_settle_checks(options->checks);
    const bool injecting = sgi_hooks.injecting(checks == SGI_CHECKS_FULL);
    pool->upstream = options->upstream != NULL ? *options->upstream : sgi_malloc_upstream;
    pool->shared = options->threads;
    pool->use_malloc = options->use_malloc || sgi_use_malloc_is_set();
    pool->recorded = sgi_hooks.recording();
    pool->checked = checks != SGI_CHECKS_OFF;
    pool->observed = injecting || pool->recorded || pool->checked || pool->use_malloc;
    pool->tools = pool->checked ? tools_present() : 0;
    pool->lists = pool->private_lists;
    if (!pool->shared && !pool->observed) {
        pool->lists = pool->fast.head;
        pool->fast.max_bytes = MAX_SMALL;
    }
    if (!HAS_CHECKS || checks != SGI_CHECKS_FULL)
        return true;
    pool->passthrough =
        pool->use_malloc && options->upstream == NULL && tools_guard_malloc(pool->tools);
    if (!pool->passthrough)
        sgi_start_explaining();
    pool->stub_tools = pool->tools;
    pool->ledger = sgi_ledger_create(pool, storage);
    if (storage != NULL && options->upstream == NULL && !pool->passthrough)
        sgi_checked_suit_memcheck(pool);
    pool->quick = storage != NULL && options->upstream == NULL && !injecting && !pool->recorded;
    return pool->ledger != NULL;
}

/* Such a tool would see no order between a set-up in one thread and the calls of another. */
AT_START static void set_up_before_threads(void)
{
    const tool_set tool = tools_wanting_malloc();
    if (tools_see_only_locks(tool))
        mark_unordered(tool, sgi_default_pool(), sizeof(sgi_pool));
}

static bool are_valid(const sgi_pool_options *options)
{
    const sgi_upstream *const upstream = options->upstream;
    return (unsigned)options->checks <= SGI_CHECKS_FULL &&
           (upstream == NULL || (upstream->allocate != NULL && upstream->deallocate != NULL));
}

sgi_pool *sgi_pool_create(const sgi_pool_options *options)
{
    static const sgi_pool_options defaults;
    if (options == NULL)
        options = &defaults;
    if (!are_valid(options)) {
        errno = EINVAL;
        return NULL;
    }
    const sgi_upstream *const upstream =
        options->upstream != NULL ? options->upstream : &sgi_malloc_upstream;
    mark_callback();
    sgi_pool *const pool = upstream->allocate(upstream->ctx, sizeof *pool);
    if (pool != NULL) {
        *pool = (sgi_pool){.lists = NULL};
        pthread_mutex_init(&pool->lock, NULL); /* DRD objects to the end of one that it never saw */
        if (sgi_pool_init(pool, options, NULL))
            return pool;
        sgi_first_deallocate(pool, pool, sizeof *pool);
    }
    errno = ENOMEM;
    return NULL;
}

void sgi_pool_destroy(sgi_pool *pool)
{
    if (pool == NULL)
        return;
    if (pool->is_default)
        sgi_report_default_destroyed(pool, CALLER);
    if (HAS_LEDGER(pool)) {
        sgi_checked_drain(pool, CALLER);
        if (pool->ledger->blocks.count != 0)
            sgi_report_leaks(pool, CALLER);
    }
    sgi_release_all_chunks(pool);
    if (HAS_LEDGER(pool))
        sgi_ledger_destroy(pool->ledger);
    pthread_mutex_destroy(&pool->lock);
    sgi_first_deallocate(pool, pool, sizeof *pool);
}

size_t sgi_pool_trim(sgi_pool *pool)
{
    if (pool->depot != NULL)
        return sgi_cache_trim(pool);
    lock_pool(pool);
    if (HAS_LEDGER(pool))
        sgi_checked_drain(pool, CALLER);
    const size_t bytes = sgi_release_free_chunks(pool);
    unlock_pool(pool);
    return bytes;
}

static size_t blocks_in_reach(const sgi_pool *pool, size_t c)
{
    if (pool->depot == NULL)
        return 0;
    return cached_blocks(pool, c).count + central_list(pool->depot, c)->stock.count;
}

void sgi_impl_stats(sgi_pool *pool, sgi_stats *stats)
{
    (pool->depot != NULL ? lock_depot : lock_pool)(pool);
    stats->heap_bytes = pool->heap_bytes;
    stats->uncut_bytes = pool->uncut_bytes;
    for (const struct chunk *chunk = pool->chunks; chunk != NULL; chunk = chunk->older)
        stats->uncut_bytes += chunk->free_bytes;
    for (size_t c = FIRST_UNSIZED; c < BINS; c++)
        stats->uncut_bytes += blocks_in_reach(pool, c) * class_bytes(c);
    for (size_t c = 0; c < CLASSES; c++) {
        size_t count = blocks_in_reach(pool, c);
        for (void *block = pool->lists[c]; block != NULL; block = load_link(pool->tools, block))
            count++;
        stats->free_blocks[c] = count;
    }
    unlock_pool(pool);
}
