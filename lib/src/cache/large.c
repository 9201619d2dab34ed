/* See large.h. */
#include "large.h"

#include "../levels/first_level.h"
#include "cache.h"
#include "decay.h"

static struct cache *large_cache_for(sgi_pool *pool)
{
    return pool->depot->limits.budget_bytes != 0 ? cache_for(pool) : NULL;
}

static void tell_depot(sgi_pool *pool, ptrdiff_t bytes)
{
    lock_depot(pool);
    sgi_decay_count_large(pool, bytes);
    unlock_pool(pool);
}

/* A thread that has a cache looks at the depot only once for every few batches' worth, or calls. */
static void count_traffic(sgi_pool *pool, struct cache *cache, size_t taken_bytes,
                          size_t given_bytes)
{
    enum { BATCHES_UNTOLD = 8, CALLS_UNTOLD = 32 };
    const size_t untold_bytes = BATCHES_UNTOLD * pool->depot->limits.batch_bytes;
    if (pool->depot->limits.budget_bytes == 0)
        return;
    if (cache == NULL) {
        tell_depot(pool, (ptrdiff_t)(taken_bytes - given_bytes));
        return;
    }
    cache->large_bytes += (ptrdiff_t)(taken_bytes - given_bytes);
    cache->large_traffic_bytes += taken_bytes + given_bytes + untold_bytes / CALLS_UNTOLD;
    if (cache->large_traffic_bytes < untold_bytes && !cache->finishes_purge)
        return;
    cache->large_traffic_bytes = 0;
    if ((size_t)cache->large_bytes + untold_bytes > 2 * untold_bytes) {
        tell_depot(pool, cache->large_bytes);
        cache->large_bytes = 0;
    }
    sgi_bins_maintain(cache);
}

void *sgi_large_allocate(sgi_pool *pool, size_t bytes, bool zeroed)
{
    struct cache *const cache = large_cache_for(pool);
    void *(*const obtain_block)(const sgi_pool *, size_t) =
        zeroed ? sgi_first_allocate_zeroed : sgi_first_allocate;
    void *p = obtain_block(pool, bytes);
    if (p == NULL && sgi_cache_release_chunks(pool))
        p = obtain_block(pool, bytes);
    if (p != NULL)
        count_traffic(pool, cache, bytes, 0);
    return p;
}

void sgi_large_deallocate(sgi_pool *pool, void *p, size_t bytes)
{
    const int saved_errno = errno;
    struct cache *const cache = large_cache_for(pool);
    sgi_first_deallocate(pool, p, bytes);
    count_traffic(pool, cache, 0, bytes);
    errno = saved_errno;
}

void *sgi_large_reallocate(sgi_pool *pool, void *p, size_t old_bytes, size_t new_bytes)
{
    struct cache *const cache = large_cache_for(pool);
    void *moved = sgi_first_reallocate(pool, p, old_bytes, new_bytes);
    if (moved == NULL && sgi_cache_release_chunks(pool))
        moved = sgi_first_reallocate(pool, p, old_bytes, new_bytes);
    if (moved != NULL)
        count_traffic(pool, cache, new_bytes, old_bytes);
    return moved;
}
