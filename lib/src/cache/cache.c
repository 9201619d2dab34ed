/* Moving batches between a thread's cache and the depot. See cache.h. */
#include "cache.h"

#include "cache_life.h"
#include "upkeep.h"

enum {
    /* A thread whose surplus reaches this fraction of the budget is dropping something large... */
    DROP_DIVISOR = 8,
    /* ...and shrinks its cache to this many whole batches. Any later work on more than that misses
     * its bins now and then, which gives the depot a chance to let the pages go. */
    BATCHES_AFTER_DROP = 4,
    PERIODS_WARY = 4 /* by then the pages have gone */
};

struct batch sgi_cache_peek(const sgi_pool *pool, size_t size_class)
{
    const struct cache *const cache = own_cache(pool);
    return cache != NULL ? bin_contents(cache, size_class) : (struct batch){0};
}

size_t sgi_cache_free_blocks(const sgi_pool *pool, size_t size_class)
{
    return sgi_cache_peek(pool, size_class).count + pool->depot->shelves[size_class].stock.count;
}

bool sgi_cache_surrender(sgi_pool *pool)
{
    struct cache *const cache = own_cache(pool);
    if (cache != NULL)
        sgi_bins_empty_small(cache);
    sgi_cache_reap(pool);
    sgi_depot_dissolve(pool);
    const bool had_spares = sgi_bins_drop_spares(pool);
    return (cache != NULL && sgi_bins_empty_large(cache)) || had_spares;
}

/* Before it fails, it looks for one block in all the memory within reach. */
static size_t fetch(sgi_pool *pool, size_t c, struct batch room)
{
    lock_pool(pool);
    size_t count = sgi_depot_take(pool, c, room);
    if (count == 0) {
        const bool upstream_has_more = sgi_cache_surrender(pool);
        count = sgi_loose_carve(&pool->depot->loose, room, size_of_class(c), 0);
        if (count == 0 && upstream_has_more)
            count = sgi_depot_take(pool, c, room);
    }
    sgi_upkeep_count_taken(pool, count * size_of_class(c));
    unlock_pool(pool);
    return count;
}

/* For an empty bin. */
static void restock(struct cache *cache, size_t c)
{
    struct sgi_impl_bin *const bin = &cache->bins[c];
    cache->most_out_bytes = 0;
    sgi_bins_keep_up(cache);
    cache->in_loop = follows_a_drop(cache);
    sgi_bins_count_misses(cache, c, 1);
    const size_t batch_blocks = cache->usage[c].capacity / CACHE_BATCHES;
    const struct batch room = {bin->top - batch_blocks, batch_blocks};
    const size_t count = fetch(cache->pool, c, room);
    bin->top -= count;
    if (count != room.count)
        memmove(bin->top, room.blocks, count * sizeof(void *));
}

/* Returns the bytes that are still out. For a closed shelf, half the work needs no lock. */
static size_t hand_over(sgi_pool *pool, size_t c, struct batch batch)
{
    struct depot *const depot = pool->depot;
    if (atomic_load_explicit(&depot->shelves[c].closed, memory_order_relaxed)) {
        struct runs runs;
        sgi_loose_find_runs(&runs, batch, size_of_class(c));
        lock_pool(pool);
        sgi_loose_dissolve_runs(&depot->loose, &runs);
    } else {
        lock_pool(pool);
        sgi_depot_put(pool, c, batch);
    }
    sgi_upkeep_count_freed(pool, batch.count * size_of_class(c));
    const size_t out_bytes = depot->out_bytes;
    unlock_pool(pool);
    return out_bytes;
}

/* It keeps the newer batch, whose blocks are likelier to be in the processor's cache. Returns the
 * thread's surplus: how far the bytes that are out have fallen while it has only freed, less half
 * of what it freed. So a thread that frees what others allocate has none for long. */
static size_t hand_over_older(struct cache *cache, size_t c)
{
    struct sgi_impl_bin *const bin = &cache->bins[c];
    const size_t batch_blocks = cache->usage[c].capacity / CACHE_BATCHES;
    const struct batch older = {bin->top + batch_blocks, batch_blocks};
    const size_t out_bytes = hand_over(cache->pool, c, older);
    memcpy(older.blocks, bin->top, older.count * sizeof(void *));
    bin->top = older.blocks;
    const size_t half_bytes = older.count * size_of_class(c) / 2;
    cache->most_out_bytes = larger(cache->most_out_bytes, out_bytes + half_bytes) - half_bytes;
    return cache->most_out_bytes - out_bytes;
}

/* For a full bin. Small batches would slow a loop down, so there it takes far more to shrink. */
static void make_room(struct cache *cache, size_t c)
{
    struct depot *const depot = cache->pool->depot;
    const size_t budget = depot->limits.budget_bytes, surplus = hand_over_older(cache, c);
    const size_t most_bytes = BATCHES_AFTER_DROP * depot->limits.batch_bytes;
    sgi_bins_keep_up(cache);
    const size_t wary_until = (size_t)cache->period + PERIODS_WARY;
    if (surplus > budget / DROP_DIVISOR &&
        atomic_load_explicit(&depot->wary_until, memory_order_relaxed) != wary_until)
        atomic_store_explicit(&depot->wary_until, wary_until, memory_order_relaxed);
    if (surplus <= (cache->in_loop ? budget : budget / DROP_DIVISOR) ||
        cache->granted_bytes < most_bytes / 2)
        sgi_bins_count_misses(cache, c, 1);
    else if (cache->granted_bytes > most_bytes)
        sgi_bins_halve(cache);
}

void *sgi_cache_allocate(sgi_pool *pool, size_t bytes)
{
    const size_t c = sgi_impl_class_of(bytes);
    struct cache *const cache = cache_for(pool);
    if (cache == NULL) {
        void *block;
        return fetch(pool, c, (struct batch){&block, 1}) != 0 ? block : NULL;
    }
    struct sgi_impl_bin *const bin = &cache->bins[c];
    if (*bin->top == NULL)
        restock(cache, c);
    return *bin->top != NULL ? *bin->top++ : NULL;
}

void sgi_cache_deallocate(sgi_pool *pool, void *p, size_t bytes)
{
    const size_t c = sgi_impl_class_of(bytes);
    struct cache *const cache = cache_for(pool);
    if (cache == NULL) {
        (void)hand_over(pool, c, (struct batch){&p, 1});
        return;
    }
    struct sgi_impl_bin *const bin = &cache->bins[c];
    if (bin->top == bin->limit)
        make_room(cache, c);
    *--bin->top = p;
}
