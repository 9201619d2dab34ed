/* How large a thread's bins are. See bins.h. */
#include "bins.h"

#include "../levels/first_level.h"
#include "decay.h"

enum {
    /* A bin grows after this many misses within this time. Light work then goes on missing, and so
     * reaches the code that gives pages back. */
    MISSES_TO_GROW = 8,
    MISS_WINDOW_MS = 16,
    /* With no pages waiting and the budget hardly touched it takes fewer, since each miss brings
     * blocks whose neighbours another thread may be writing. */
    FEWEST_MISSES = 2,
    /* The misses needed double with each such part of the budget that is spent, so the last of it
     * is left for the busiest threads. */
    PRICE_STEPS = 8,
    /* Sleeping threads may hold all of it. A busy one can still grow by this many batches. */
    OVERDRAFT_BATCHES = 8,
    LARGE_BIN_FACTOR = 8 /* over 128 bytes a batch's worth is few blocks, so a bin may hold more */
};

/* ---- Sizes ---- */

static size_t first_capacity(const struct depot *depot, size_t c)
{
    if (c >= FIRST_UNSIZED && !depot->limits.has_page_map)
        return 0;
    const size_t blocks = smaller(depot->limits.first_blocks, batch_blocks(depot, c));
    const size_t size = class_bytes(c);
    return CACHE_BATCHES * (size > MAX_NARROW ? 1 : size > MAX_SMALL ? smaller(blocks, 2) : blocks);
}

static size_t most_capacity(const struct depot *depot, size_t c)
{
    const size_t size = class_bytes(c);
    const size_t bytes = depot->limits.batch_bytes * (size > MAX_SMALL ? LARGE_BIN_FACTOR : 1);
    return CACHE_BATCHES * smaller(bytes / size, MOST_BATCH_BLOCKS);
}

/* Where a pooled class's first slots are among the cache's own. */
static size_t first_slots_at(const struct depot *depot, size_t size_class)
{
    size_t at = 1; /* after the NULL that all bins with no room share */
    for (size_t c = 0; c < size_class; c = next_pooled(c))
        at += first_capacity(depot, c) + 1;
    return at;
}

size_t sgi_bins_cache_bytes(const struct depot *depot)
{
    return sizeof(struct cache) + first_slots_at(depot, BINS) * sizeof(void *);
}

static void place_bin(struct cache *cache, size_t c, void **slots, size_t capacity)
{
    slots[capacity] = NULL;
    cache->bins[c] = (struct sgi_impl_bin){slots + capacity, slots};
    cache->usage[c].capacity = (uint16_t)capacity;
}

/* The bin's blocks must fit. Nothing changes if there is no memory for new slots. */
static void resize_bin(struct cache *cache, size_t c, size_t capacity)
{
    sgi_pool *const pool = cache->pool;
    const size_t old_capacity = cache->usage[c].capacity;
    if (capacity == old_capacity)
        return;
    const size_t first = first_capacity(pool->depot, c);
    void **const slots = capacity > first ? sgi_first_allocate(pool, slots_bytes(capacity))
                         : capacity != 0  ? cache->slots + first_slots_at(pool->depot, c)
                                          : cache->slots;
    if (slots == NULL)
        return;
    void **const old_slots = cache->bins[c].limit;
    const struct batch kept = bin_contents(cache, c);
    place_bin(cache, c, slots, capacity);
    cache->bins[c].top -= kept.count;
    memcpy(cache->bins[c].top, kept.blocks, kept.count * sizeof(void *));
    if (old_capacity > first)
        sgi_first_deallocate(pool, old_slots, slots_bytes(old_capacity));
    /* It wraps around if the bin shrank. */
    const size_t more_bytes =
        (larger(capacity, first) - larger(old_capacity, first)) * class_bytes(c);
    cache->granted_bytes += more_bytes;
    atomic_fetch_add_explicit(&pool->depot->granted_bytes, more_bytes, memory_order_relaxed);
}

void sgi_bins_count_misses(struct cache *cache, size_t size_class, unsigned misses)
{
    struct depot *const depot = cache->pool->depot;
    struct usage *const usage = &cache->usage[size_class];
    const size_t most = most_capacity(depot, size_class), budget = depot->limits.budget_bytes;
    const size_t granted = RELAXED_LOAD(depot->granted_bytes);
    const bool may_overdraw = cache->granted_bytes < OVERDRAFT_BATCHES * depot->limits.batch_bytes;
    if (usage->capacity >= most || budget == 0 || (granted >= budget && !may_overdraw))
        return;
    if (RELAXED_LOAD(depot->purging)) /* that needs the misses */
        return;
    const uint16_t now_ms = (uint16_t)sgi_decay_now_ms();
    if ((uint16_t)(now_ms - usage->since_ms) > MISS_WINDOW_MS) {
        usage->since_ms = now_ms;
        usage->misses = 0;
    }
    usage->misses = (uint16_t)(usage->misses + misses);
    const size_t step = smaller(granted, budget - 1) * PRICE_STEPS / budget;
    if (usage->misses <
        (step == 0 && !follows_a_drop(cache) ? FEWEST_MISSES : MISSES_TO_GROW << step))
        return;
    usage->misses = 0;
    resize_bin(cache, size_class, smaller(2 * (size_t)usage->capacity, most));
}

/* ---- Emptying ---- */

/* For a closed list, half the work needs no lock. */
size_t sgi_bins_hand_over(sgi_pool *pool, size_t size_class, struct batch batch)
{
    struct depot *const depot = pool->depot;
    if (batch.count <= MOST_BATCH_BLOCKS && RELAXED_LOAD(central_list(depot, size_class)->closed)) {
        struct runs runs;
        sgi_bitmap_find_runs(&runs, batch, class_bytes(size_class));
        lock_depot(pool);
        sgi_bitmap_coalesce_runs(&depot->maps, &runs, depot->stamp);
    } else {
        lock_depot(pool);
        sgi_depot_put(pool, size_class, batch);
    }
    sgi_decay_count_freed(pool, batch.count * class_bytes(size_class));
    const size_t out_bytes = depot->out_bytes;
    sgi_depot_unlock(pool);
    return out_bytes;
}

/* Returns how many blocks it held. */
static size_t empty_bin(struct cache *cache, size_t c)
{
    const struct batch batch = bin_contents(cache, c);
    cache->bins[c].top += batch.count;
    if (batch.count != 0)
        (void)sgi_bins_hand_over(cache->pool, c, batch);
    return batch.count;
}

void sgi_bins_empty(struct cache *cache)
{
    for (size_t c = 0; c < BINS; c = next_pooled(c))
        (void)empty_bin(cache, c);
}

void sgi_bins_close(struct cache *cache, size_t size_class)
{
    (void)empty_bin(cache, size_class);
    resize_bin(cache, size_class, 0);
}

void sgi_bins_reopen(struct cache *cache, size_t size_class)
{
    if (cache->usage[size_class].capacity == 0)
        resize_bin(cache, size_class, first_capacity(cache->pool->depot, size_class));
}

/* ---- Caches with no thread ---- */

static struct cache *take_spare(sgi_pool *pool)
{
    lock_depot(pool);
    struct cache *const cache = pool->depot->spares;
    if (cache != NULL)
        pool->depot->spares = cache->next;
    unlock_pool(pool);
    return cache;
}

struct cache *sgi_bins_acquire(sgi_pool *pool)
{
    struct cache *cache = take_spare(pool);
    if (cache != NULL)
        return cache;
    cache = sgi_first_allocate(pool, sgi_bins_cache_bytes(pool->depot));
    if (cache == NULL)
        return NULL;
    *cache = (struct cache){.pool = pool, .period = sgi_decay_period(pool->depot)};
    void **slots = cache->slots + 1;
    for (size_t c = CLASSES; c < FIRST_UNSIZED; c++)
        place_bin(cache, c, cache->slots, 0);
    for (size_t c = 0; c < BINS; c = next_pooled(c)) {
        place_bin(cache, c, slots, first_capacity(pool->depot, c));
        slots += first_capacity(pool->depot, c) + 1;
    }
    return cache;
}

void sgi_bins_retire(struct cache *cache)
{
    sgi_pool *const pool = cache->pool;
    const bool is_spare = cache->granted_bytes != 0;
    sgi_bins_empty(cache);
    lock_depot(pool);
    sgi_decay_count_large(pool, cache->large_bytes);
    cache->large_bytes = 0;
    if (is_spare) {
        cache->next = pool->depot->spares;
        pool->depot->spares = cache;
    }
    unlock_pool(pool);
    if (!is_spare)
        sgi_first_deallocate(pool, cache, sgi_bins_cache_bytes(pool->depot));
}

bool sgi_bins_drop_spare(sgi_pool *pool)
{
    struct cache *const cache = take_spare(pool);
    if (cache == NULL)
        return false;
    for (size_t c = 0; c < BINS; c = next_pooled(c))
        resize_bin(cache, c, 0);
    sgi_first_deallocate(pool, cache, sgi_bins_cache_bytes(pool->depot));
    return true;
}

/* ---- Once a period ---- */

void sgi_bins_start_halving(struct cache *cache)
{
    if (cache->bins_to_halve <= 1)
        cache->bins_to_halve = POOLED_CLASSES + 1;
}

static void halve_some(struct cache *cache)
{
    const size_t most_blocks = cache->pool->depot->limits.halve_blocks;
    for (size_t blocks = 0; cache->bins_to_halve > 1 && blocks < most_blocks;) {
        const size_t c = pooled_class(POOLED_CLASSES + 1 - cache->bins_to_halve--);
        const size_t halved = (size_t)cache->usage[c].capacity / CACHE_BATCHES / 2 * CACHE_BATCHES;
        blocks += empty_bin(cache, c);
        resize_bin(cache, c, larger(halved, first_capacity(cache->pool->depot, c)));
    }
    if (cache->bins_to_halve == 1 && !sgi_bins_drop_spare(cache->pool))
        cache->bins_to_halve = 0;
}

/* A program that has been idle for a whole period may be so again soon, with few misses between.
 * So the thread that finds it thus finishes the purge, but steps aside for any that is waiting. */
void sgi_bins_maintain(struct cache *cache)
{
    struct depot *const depot = cache->pool->depot;
    const size_t period = sgi_decay_period(depot), last_visit = RELAXED_LOAD(depot->period);
    if (period > last_visit || (has_work(depot) && !(cache->finishes_purge && has_waiters(depot))))
        sgi_decay_step(cache->pool, period);
    cache->finishes_purge =
        (cache->finishes_purge || period > last_visit + 1) && RELAXED_LOAD(depot->purging);
    if (period != cache->period)
        sgi_bins_start_halving(cache);
    cache->period = period;
    if (cache->bins_to_halve != 0)
        halve_some(cache);
}
