/* Thread caches. For each class a thread has a bin, which inline code pops and pushes. It has room
 * for two batches and moves one at a time, so traffic round either end does not reach the lock. */
#ifndef SGI_CACHE_H
#define SGI_CACHE_H

#include "depot.h"

enum { CACHE_BATCHES = 2 };

struct cache {
    struct sgi_impl_bin bins[CLASSES]; /* first: sgi_impl_bins points here */
    sgi_pool *pool;
    struct cache *next, **place; /* in the depot's list */
    pthread_mutex_t owner;       /* robust, and held for the thread's whole life */
    void *slots[];               /* of all the bins */
};

static inline size_t bin_capacity(const struct depot *depot, size_t size_class)
{
    return CACHE_BATCHES * depot->shelves[size_class].batch_blocks;
}

/* What a cache takes from the upstream. */
static inline size_t cache_bytes(const struct depot *depot)
{
    size_t bytes = sizeof(struct cache);
    for (size_t c = 0; c < CLASSES; c++)
        bytes += (bin_capacity(depot, c) + 1) * sizeof(void *);
    return bytes;
}

/* The blocks in a bin, newest first. */
static inline struct batch bin_contents(const struct cache *cache, size_t size_class)
{
    const struct sgi_impl_bin bin = cache->bins[size_class];
    const size_t capacity = bin_capacity(cache->pool->depot, size_class);
    return (struct batch){bin.top, capacity - (size_t)(bin.top - bin.limit)};
}

/* One attempt, for a small block. These take the pool's lock if they need it... */
void *sgi_cache_allocate(sgi_pool *pool, size_t bytes);
void sgi_cache_deallocate(sgi_pool *pool, void *p, size_t bytes);

/* ...and these expect it. */

/* Makes loose all that the calling thread can reach. */
void sgi_cache_surrender(sgi_pool *pool);
/* The blocks of a class in the calling thread's cache. */
struct batch sgi_cache_peek(const sgi_pool *pool, size_t size_class);
/* Those, and the depot's. */
size_t sgi_cache_free_blocks(const sgi_pool *pool, size_t size_class);
void sgi_cache_empty(struct cache *cache);

/* The calling thread's cache of this pool, or NULL. */
static inline struct cache *own_cache(const sgi_pool *pool)
{
    struct cache *const cache = (struct cache *)(void *)sgi_impl_own_bins();
    return cache->pool == pool ? cache : NULL;
}

#endif
