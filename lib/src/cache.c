/* Moving batches between a thread's cache and the depot. See cache.h. */
#include "cache.h"

static size_t batch_blocks(const sgi_pool *pool, size_t size_class)
{
    return pool->depot->shelves[size_class].batch_blocks;
}

static void peek(const struct cache *cache, size_t c, struct batch own[CACHE_BATCHES])
{
    const size_t whole = batch_blocks(cache->pool, c);
    own[0] = (struct batch){cache->bins[c].head, whole - cache->bins[c].room};
    own[1] = (struct batch){cache->reserve[c], cache->reserve[c] != NULL ? whole : 0};
}

void sgi_cache_peek(const sgi_pool *pool, size_t size_class, struct batch own[CACHE_BATCHES])
{
    const struct cache *const cache = own_cache(pool);
    own[0] = own[1] = (struct batch){0};
    if (cache != NULL)
        peek(cache, size_class, own);
}

size_t sgi_cache_free_blocks(const sgi_pool *pool, size_t size_class)
{
    struct batch own[CACHE_BATCHES];
    sgi_cache_peek(pool, size_class, own);
    return own[0].count + own[1].count + pool->depot->shelves[size_class].blocks;
}

void sgi_cache_empty(struct cache *cache)
{
    for (size_t c = 0; c < CLASSES; c++) {
        struct batch own[CACHE_BATCHES];
        peek(cache, c, own);
        sgi_depot_put(cache->pool, c, own[0]);
        sgi_depot_put(cache->pool, c, own[1]);
        cache->bins[c] = (struct sgi_impl_bin){.room = batch_blocks(cache->pool, c)};
        cache->reserve[c] = NULL;
    }
}

void sgi_cache_surrender(sgi_pool *pool)
{
    struct cache *const cache = own_cache(pool);
    if (cache != NULL)
        sgi_cache_empty(cache);
    sgi_cache_reap(pool);
    sgi_depot_dissolve(pool);
}

/* Before it fails, it looks for one block in all the memory within reach. */
static struct batch fetch(sgi_pool *pool, size_t c)
{
    lock_pool(pool);
    struct batch batch = sgi_depot_take(pool, c);
    if (batch.count == 0) {
        sgi_cache_surrender(pool);
        batch = sgi_loose_carve(&pool->depot->loose, size_of_class(c), batch_blocks(pool, c), 0);
    }
    unlock_pool(pool);
    return batch;
}

static void hand_over(sgi_pool *pool, size_t c, struct batch batch)
{
    lock_pool(pool);
    sgi_depot_put(pool, c, batch);
    unlock_pool(pool);
}

static struct cache *cache_for(sgi_pool *pool)
{
    struct cache *const cache = own_cache(pool);
    return cache != NULL ? cache : sgi_cache_open(pool);
}

static void *allocate_uncached(sgi_pool *pool, size_t c)
{
    struct batch batch = fetch(pool, c);
    if (batch.count == 0)
        return NULL;
    void *const block = sgi_impl_pop(&batch.head);
    batch.count--;
    hand_over(pool, c, batch);
    return block;
}

void *sgi_cache_allocate(sgi_pool *pool, size_t bytes)
{
    const size_t c = sgi_impl_class_of(bytes);
    struct cache *const cache = cache_for(pool);
    if (cache == NULL)
        return allocate_uncached(pool, c);
    struct sgi_impl_bin *const bin = &cache->bins[c];
    if (bin->head == NULL) {
        const size_t whole = batch_blocks(pool, c);
        const struct batch batch =
            cache->reserve[c] != NULL ? (struct batch){cache->reserve[c], whole} : fetch(pool, c);
        if (batch.count == 0)
            return NULL;
        cache->reserve[c] = NULL;
        *bin = (struct sgi_impl_bin){batch.head, whole - batch.count};
    }
    return sgi_impl_bin_pop(bin);
}

void sgi_cache_deallocate(sgi_pool *pool, void *p, size_t bytes)
{
    const size_t c = sgi_impl_class_of(bytes);
    struct cache *const cache = cache_for(pool);
    if (cache == NULL) {
        store_link(0, p, NULL);
        hand_over(pool, c, (struct batch){p, 1});
        return;
    }
    struct sgi_impl_bin *const bin = &cache->bins[c];
    if (bin->room == 0) {
        const size_t whole = batch_blocks(pool, c);
        if (cache->reserve[c] != NULL)
            hand_over(pool, c, (struct batch){cache->reserve[c], whole});
        cache->reserve[c] = bin->head;
        *bin = (struct sgi_impl_bin){.room = whole};
    }
    sgi_impl_bin_push(bin, p);
}
