/* How large a thread's bins are. See bins.h. */
#include "bins.h"

#include "../levels/first_level.h"
#include "upkeep.h"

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
    LEAST_LARGE_CAPACITY = 4,
    LARGE_BIN_FACTOR = 8 /* those bins may hold more, having no shelf behind them */
};

static size_t first_capacity(const struct depot *depot, size_t c)
{
    if (c >= CLASSES)
        return 0;
    return CACHE_BATCHES * smaller(depot->limits.first_blocks, depot->shelves[c].batch_blocks);
}

static size_t most_capacity(const struct depot *depot, size_t c)
{
    const size_t bytes = depot->limits.batch_bytes * (c < CLASSES ? 1 : LARGE_BIN_FACTOR);
    return CACHE_BATCHES * smaller(bytes / size_of_class(c), MOST_BATCH_BLOCKS);
}

size_t sgi_bins_cache_bytes(const struct depot *depot)
{
    size_t bytes = sizeof(struct cache);
    for (size_t c = 0; c < CLASSES; c++)
        bytes += slots_bytes(first_capacity(depot, c));
    return bytes;
}

/* All bins with no room share the first bin's NULL. */
static void **first_slots(struct cache *cache, size_t c)
{
    const struct depot *const depot = cache->pool->depot;
    if (c >= CLASSES)
        return cache->slots + first_capacity(depot, 0);
    void **slots = cache->slots;
    while (c-- > 0)
        slots += first_capacity(depot, c) + 1;
    return slots;
}

static void place_bin(struct cache *cache, size_t c, void **slots, size_t capacity)
{
    slots[capacity] = NULL;
    cache->bins[c] = (struct sgi_impl_bin){slots + capacity, slots};
    cache->usage[c].capacity = (uint16_t)capacity;
}

struct cache *sgi_bins_acquire(sgi_pool *pool)
{
    lock_pool(pool);
    struct cache *cache = pool->depot->spares;
    if (cache != NULL)
        pool->depot->spares = cache->next;
    unlock_pool(pool);
    if (cache != NULL)
        return cache;
    cache = sgi_first_allocate(pool, sgi_bins_cache_bytes(pool->depot));
    if (cache == NULL)
        return NULL;
    *cache = (struct cache){.pool = pool, .period = sgi_upkeep_period(pool->depot)};
    for (size_t c = 0; c < BINS; c++)
        place_bin(cache, c, first_slots(cache, c), first_capacity(pool->depot, c));
    return cache;
}

/* The bin's blocks must fit. Nothing changes if there is no memory for new slots. */
static void resize_bin(struct cache *cache, size_t c, size_t capacity)
{
    sgi_pool *const pool = cache->pool;
    const size_t first = first_capacity(pool->depot, c), old_capacity = cache->usage[c].capacity;
    if (capacity == old_capacity)
        return;
    const int saved_errno = errno;
    void **const slots =
        capacity == first ? first_slots(cache, c) : sgi_first_allocate(pool, slots_bytes(capacity));
    errno = saved_errno;
    if (slots == NULL)
        return;
    void **const old_slots = cache->bins[c].limit;
    const struct batch kept = bin_contents(cache, c);
    place_bin(cache, c, slots, capacity);
    cache->bins[c].top -= kept.count;
    memcpy(cache->bins[c].top, kept.blocks, kept.count * sizeof(void *));
    if (old_capacity != first)
        sgi_first_deallocate(pool, old_slots, slots_bytes(old_capacity));
    const size_t more_bytes = (capacity - old_capacity) * size_of_class(c); /* wraps if it shrank */
    cache->granted_bytes += more_bytes;
    atomic_fetch_add_explicit(&pool->depot->granted_bytes, more_bytes, memory_order_relaxed);
}

void sgi_bins_count_misses(struct cache *cache, size_t size_class, unsigned misses)
{
    struct depot *const depot = cache->pool->depot;
    struct usage *const usage = &cache->usage[size_class];
    const size_t most = most_capacity(depot, size_class), budget = depot->limits.budget_bytes;
    const size_t granted = atomic_load_explicit(&depot->granted_bytes, memory_order_relaxed);
    const bool may_overdraw = cache->granted_bytes < OVERDRAFT_BATCHES * depot->limits.batch_bytes;
    if (usage->capacity == most || budget == 0 || (granted >= budget && !may_overdraw))
        return;
    const uint16_t now_ms = (uint16_t)sgi_upkeep_now_ms();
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
    const size_t doubled = larger(2 * (size_t)usage->capacity, LEAST_LARGE_CAPACITY);
    resize_bin(cache, size_class, smaller(doubled, most));
}

bool sgi_bins_empty_large(struct cache *cache)
{
    const ptrdiff_t large_bytes = cache->large_bytes;
    for (size_t c = CLASSES; c < BINS; c++) {
        while (*cache->bins[c].top != NULL) {
            sgi_first_deallocate(cache->pool, *cache->bins[c].top++, size_of_class(c));
            cache->large_bytes -= (ptrdiff_t)size_of_class(c);
        }
    }
    return cache->large_bytes != large_bytes;
}

void sgi_bins_empty_small(struct cache *cache)
{
    for (size_t c = 0; c < CLASSES; c++) {
        const struct batch batch = bin_contents(cache, c);
        sgi_depot_put(cache->pool, c, batch);
        cache->bins[c].top += batch.count;
        sgi_upkeep_count_freed(cache->pool, batch.count * size_of_class(c));
    }
}

void sgi_bins_retire(struct cache *cache)
{
    sgi_pool *const pool = cache->pool;
    sgi_bins_empty_large(cache);
    sgi_bins_empty_small(cache);
    sgi_upkeep_count_large(pool, cache->large_bytes);
    cache->large_bytes = 0;
    if (cache->granted_bytes == 0) {
        sgi_first_deallocate(pool, cache, sgi_bins_cache_bytes(pool->depot));
        return;
    }
    cache->next = pool->depot->spares;
    pool->depot->spares = cache;
}

bool sgi_bins_drop_spares(sgi_pool *pool)
{
    const bool had_some = pool->depot->spares != NULL;
    while (pool->depot->spares != NULL) {
        struct cache *const cache = pool->depot->spares;
        pool->depot->spares = cache->next;
        for (size_t c = 0; c < BINS; c++)
            resize_bin(cache, c, first_capacity(pool->depot, c));
        sgi_bins_retire(cache);
    }
    return had_some;
}

void sgi_bins_halve(struct cache *cache)
{
    sgi_bins_empty_large(cache);
    lock_pool(cache->pool);
    sgi_bins_empty_small(cache);
    unlock_pool(cache->pool);
    for (size_t c = 0; c < BINS; c++) {
        const size_t batch_blocks = cache->usage[c].capacity / CACHE_BATCHES;
        const size_t halved = batch_blocks / 2 * CACHE_BATCHES;
        resize_bin(cache, c, larger(halved, first_capacity(cache->pool->depot, c)));
    }
}

void sgi_bins_keep_up(struct cache *cache)
{
    sgi_pool *const pool = cache->pool;
    const uint64_t period = sgi_upkeep_period(pool->depot);
    const bool is_new = period != cache->period;
    if (!is_new && !atomic_load_explicit(&pool->depot->pages_are_due, memory_order_relaxed))
        return;
    cache->period = period;
    if (is_new)
        sgi_bins_halve(cache);
    lock_pool(pool);
    sgi_bins_drop_spares(pool);
    sgi_upkeep_enter(pool, period);
    unlock_pool(pool);
}
