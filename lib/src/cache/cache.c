/* Moving batches between a thread's cache and the depot. See cache.h. */
#include "cache.h"

#include "decay.h"
#include "growth.h"
#include "purge.h"

enum {
    /* A thread whose surplus reaches this fraction of the budget is dropping something large... */
    DROP_DIVISOR = 8,
    /* ...and shrinks its cache to this many whole batches. Any later work on more than that misses
     * its bins now and then, which gives the depot a chance to let the pages go. */
    BATCHES_AFTER_DROP = 4,
    PERIODS_WARY = 4 /* by then the pages have gone */
};

/* Coalesces all that the calling thread can reach, and returns with the lock. */
static void reclaim_and_lock(sgi_pool *pool)
{
    struct cache *const cache = own_cache(pool);
    if (cache != NULL)
        sgi_bins_empty(cache);
    sgi_cache_reap(pool);
    while (sgi_bins_drop_spare(pool))
        continue;
    lock_depot(pool);
    sgi_depot_start_draining(pool->depot);
    while (sgi_depot_drain(pool->depot))
        sgi_depot_let_others_in(pool);
    sgi_depot_free_arrays(pool);
}

size_t sgi_cache_trim(sgi_pool *pool)
{
    sgi_cache_give_up(pool);
    reclaim_and_lock(pool);
    const size_t bytes = sgi_shrink(pool);
    for (struct purge purge = {.active = true, .young_bytes = SIZE_MAX}; purge.active;) {
        sgi_purge_step(pool, &purge);
        sgi_depot_let_others_in(pool);
    }
    unlock_pool(pool);
    return bytes;
}

bool sgi_cache_release_chunks(sgi_pool *pool)
{
    reclaim_and_lock(pool);
    const size_t bytes = sgi_shrink(pool);
    unlock_pool(pool);
    return bytes != 0;
}

/* ---- Allocating ---- */

/* If the upstream refuses, it looks for one block in all the memory within reach, and asks again.
 */
static size_t fetch(sgi_pool *pool, size_t c, struct batch room)
{
    lock_depot(pool);
    size_t count = sgi_depot_take(pool, c, room);
    if (count == 0)
        count = sgi_grow_and_take(pool, c, room);
    if (count == 0) {
        unlock_pool(pool);
        reclaim_and_lock(pool);
        count = sgi_depot_search(pool, c, room);
    }
    if (count == 0) {
        (void)sgi_shrink(pool); /* of chunks that are too small for the block */
        count = sgi_grow_and_take(pool, c, room);
    }
    sgi_decay_count_taken(pool, count * class_bytes(c));
    sgi_depot_unlock(pool);
    return count;
}

/* At a miss. False if the bin is to stay closed, so that the next call does a step of the purge. */
static bool keeps_bin(struct cache *cache, size_t c)
{
    if (cache == NULL)
        return false;
    sgi_bins_maintain(cache);
    (cache->finishes_purge ? sgi_bins_close : sgi_bins_reopen)(cache, c);
    return !cache->finishes_purge;
}

/* For an empty bin. */
static void restock(struct cache *cache, size_t c)
{
    struct sgi_impl_bin *const bin = &cache->bins[c];
    cache->most_out_bytes = 0;
    cache->in_loop = follows_a_drop(cache);
    sgi_bins_count_misses(cache, c, 1);
    const size_t wanted = cache->usage[c].capacity / CACHE_BATCHES;
    const struct batch room = {bin->top - wanted, wanted};
    const size_t count = fetch(cache->pool, c, room);
    bin->top -= count;
    if (count != room.count)
        memmove(bin->top, room.blocks, count * sizeof(void *));
}

void *sgi_cache_allocate(sgi_pool *pool, size_t size_class)
{
    struct cache *const cache = cache_for(pool);
    if (cache == NULL || *cache->bins[size_class].top == NULL) {
        void *block;
        if (!keeps_bin(cache, size_class))
            return fetch(pool, size_class, (struct batch){&block, 1}) != 0 ? block : NULL;
        restock(cache, size_class);
    }
    struct sgi_impl_bin *const bin = &cache->bins[size_class];
    return *bin->top != NULL ? *bin->top++ : NULL;
}

/* ---- Freeing ---- */

/* It keeps the newer batch, whose blocks are likelier to be in the processor's cache. Returns the
 * thread's surplus: how far the bytes that are out have fallen while it has only freed, less half
 * of what it freed. So a thread that frees what others allocate has none for long. */
static size_t hand_over_older(struct cache *cache, size_t c)
{
    struct sgi_impl_bin *const bin = &cache->bins[c];
    const size_t count = cache->usage[c].capacity / CACHE_BATCHES;
    const struct batch older = {bin->top + count, count};
    const size_t out_bytes = sgi_bins_hand_over(cache->pool, c, older);
    memcpy(older.blocks, bin->top, older.count * sizeof(void *));
    bin->top = older.blocks;
    const size_t half_bytes = older.count * class_bytes(c) / 2;
    cache->most_out_bytes = larger(cache->most_out_bytes, out_bytes + half_bytes) - half_bytes;
    return cache->most_out_bytes - out_bytes;
}

/* For a full bin. Small batches would slow a loop down, so there it takes far more to shrink. A
 * drop may end at any call, so its thread finishes each purge before it goes on. */
static void make_room(struct cache *cache, size_t c)
{
    struct depot *const depot = cache->pool->depot;
    const size_t budget = depot->limits.budget_bytes, surplus = hand_over_older(cache, c);
    const size_t most_bytes = BATCHES_AFTER_DROP * depot->limits.batch_bytes;
    const size_t wary_until = cache->period + PERIODS_WARY;
    if (surplus > budget / DROP_DIVISOR && RELAXED_LOAD(depot->wary_until) != wary_until)
        RELAXED_STORE(depot->wary_until, wary_until);
    const bool drops = budget != 0 && surplus > (cache->in_loop ? budget : budget / DROP_DIVISOR);
    cache->finishes_purge = drops && RELAXED_LOAD(depot->purging);
    if (cache->finishes_purge)
        sgi_bins_close(cache, c);
    else if (!drops || cache->granted_bytes < most_bytes / 2)
        sgi_bins_count_misses(cache, c, 1);
    else if (cache->granted_bytes > most_bytes)
        sgi_bins_start_halving(cache);
}

static bool is_full(const struct cache *cache, size_t c)
{
    return cache == NULL || cache->bins[c].top == cache->bins[c].limit;
}

void sgi_cache_deallocate(sgi_pool *pool, void *p, size_t size_class)
{
    const int saved_errno = errno;
    struct cache *const cache = cache_for(pool);
    if (is_full(cache, size_class) && keeps_bin(cache, size_class) && is_full(cache, size_class))
        make_room(cache, size_class);
    if (is_full(cache, size_class))
        (void)sgi_bins_hand_over(pool, size_class, (struct batch){&p, 1});
    else
        *--cache->bins[size_class].top = p;
    errno = saved_errno;
}
