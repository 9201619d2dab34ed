/* See large.h. */
#include "large.h"

#include "../levels/first_level.h"
#include "cache.h"
#include "decay.h"

enum {
    /* Blocks come one by one, so a bin gains nothing from a run of allocations or of frees. It
     * grows only by turns from full to empty, each of which counts as this many misses. */
    MISSES_A_TURN = 4
};

/* With no budget no bin could ever have room, and the upstream sees each request as it is. */
static bool has_bin(const sgi_pool *pool, size_t bytes)
{
    return bytes <= MAX_CACHED && pool->depot->limits.budget_bytes != 0;
}

static size_t upstream_bytes(const sgi_pool *pool, size_t bytes)
{
    return has_bin(pool, bytes) ? round_up(bytes, GRAIN) : bytes;
}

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
static void count_traffic(sgi_pool *pool, size_t taken_bytes, size_t given_bytes)
{
    enum { BATCHES_UNTOLD = 8, CALLS_UNTOLD = 32 };
    struct cache *const cache = own_cache(pool);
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

/* False if there was nothing to give. */
static bool give_back_all(sgi_pool *pool, struct cache *cache)
{
    const bool had_blocks = cache != NULL && sgi_bins_empty_large(cache);
    return sgi_cache_release_chunks(pool) || had_blocks;
}

void *sgi_large_allocate(sgi_pool *pool, size_t bytes, bool zeroed)
{
    struct cache *const cache = large_cache_for(pool);
    if (cache != NULL && has_bin(pool, bytes)) {
        const size_t c = sgi_impl_class_of(bytes);
        if (*cache->bins[c].top != NULL)
            return *cache->bins[c].top++;
        if (cache->usage[c].spilled) {
            sgi_bins_maintain(cache); /* once the bin has grown, there may be no more misses */
            sgi_bins_count_misses(cache, c, MISSES_A_TURN);
        }
        cache->usage[c].spilled = false;
    }
    bytes = upstream_bytes(pool, bytes);
    void *(*const obtain_block)(const sgi_pool *, size_t) =
        zeroed ? sgi_first_allocate_zeroed : sgi_first_allocate;
    void *p = obtain_block(pool, bytes);
    if (p == NULL && give_back_all(pool, cache))
        p = obtain_block(pool, bytes);
    if (p != NULL)
        count_traffic(pool, bytes, 0);
    return p;
}

static void deallocate_large(sgi_pool *pool, void *p, size_t bytes)
{
    struct cache *const cache = large_cache_for(pool);
    if (cache != NULL && has_bin(pool, bytes)) {
        const size_t c = sgi_impl_class_of(bytes);
        if (cache->bins[c].top != cache->bins[c].limit) {
            *--cache->bins[c].top = p;
            return;
        }
        cache->usage[c].spilled = true;
    }
    sgi_first_deallocate(pool, p, upstream_bytes(pool, bytes));
    count_traffic(pool, 0, upstream_bytes(pool, bytes));
}

void sgi_large_deallocate(sgi_pool *pool, void *p, size_t bytes)
{
    const int saved_errno = errno;
    deallocate_large(pool, p, bytes);
    errno = saved_errno;
}

void *sgi_large_reallocate(sgi_pool *pool, void *p, size_t old_bytes, size_t new_bytes)
{
    struct cache *const cache = large_cache_for(pool);
    old_bytes = upstream_bytes(pool, old_bytes);
    new_bytes = upstream_bytes(pool, new_bytes);
    void *moved = sgi_first_reallocate(pool, p, old_bytes, new_bytes);
    if (moved == NULL && give_back_all(pool, cache))
        moved = sgi_first_reallocate(pool, p, old_bytes, new_bytes);
    if (moved != NULL)
        count_traffic(pool, new_bytes, old_bytes);
    return moved;
}
