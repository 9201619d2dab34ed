/* Moving batches between a thread's cache and the depot. See cache.h. */
#include "cache.h"

#include "cache_life.h"

static size_t batch_blocks(const sgi_pool *pool, size_t size_class)
{
    return pool->depot->shelves[size_class].batch_blocks;
}

struct batch sgi_cache_peek(const sgi_pool *pool, size_t size_class)
{
    const struct cache *const cache = own_cache(pool);
    return cache != NULL ? bin_contents(cache, size_class) : (struct batch){0};
}

size_t sgi_cache_free_blocks(const sgi_pool *pool, size_t size_class)
{
    return sgi_cache_peek(pool, size_class).count + pool->depot->shelves[size_class].stock.count;
}

void sgi_cache_empty(struct cache *cache)
{
    for (size_t c = 0; c < CLASSES; c++) {
        const struct batch batch = bin_contents(cache, c);
        sgi_depot_put(cache->pool, c, batch);
        cache->bins[c].top += batch.count;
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
static size_t fetch(sgi_pool *pool, size_t c, struct batch room)
{
    lock_pool(pool);
    size_t count = sgi_depot_take(pool, c, room);
    if (count == 0) {
        sgi_cache_surrender(pool);
        count = sgi_loose_carve(&pool->depot->loose, room, size_of_class(c), 0);
    }
    unlock_pool(pool);
    return count;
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

/* For an empty bin. */
static void restock(sgi_pool *pool, size_t c, struct sgi_impl_bin *bin)
{
    const struct batch room = {bin->top - batch_blocks(pool, c), batch_blocks(pool, c)};
    const size_t count = fetch(pool, c, room);
    bin->top -= count;
    if (count != room.count)
        memmove(bin->top, room.blocks, count * sizeof(void *));
}

/* For a full bin. It keeps the newer batch, whose blocks are likelier to be in the processor's
 * cache. */
static void make_room(sgi_pool *pool, size_t c, struct sgi_impl_bin *bin)
{
    const struct batch older = {bin->top + batch_blocks(pool, c), batch_blocks(pool, c)};
    hand_over(pool, c, older);
    memcpy(older.blocks, bin->top, older.count * sizeof(void *));
    bin->top = older.blocks;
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
        restock(pool, c, bin);
    return *bin->top != NULL ? *bin->top++ : NULL;
}

void sgi_cache_deallocate(sgi_pool *pool, void *p, size_t bytes)
{
    const size_t c = sgi_impl_class_of(bytes);
    struct cache *const cache = cache_for(pool);
    if (cache == NULL) {
        hand_over(pool, c, (struct batch){&p, 1});
        return;
    }
    struct sgi_impl_bin *const bin = &cache->bins[c];
    if (bin->top == bin->limit)
        make_room(pool, c, bin);
    *--bin->top = p;
}
