/* When a thread gets its cache, and how the cache comes back. The caller holds no lock. */
#ifndef SGI_CACHE_LIFE_H
#define SGI_CACHE_LIFE_H

#include "bins.h"

/* NULL if the thread is ending, or there is no memory. */
struct cache *sgi_cache_open(sgi_pool *pool);

/* The calling thread's cache of this pool, or NULL. */
static inline struct cache *own_cache(const sgi_pool *pool)
{
    struct cache *const cache = (struct cache *)(void *)sgi_impl_own_bins();
    return cache->pool == pool ? cache : NULL;
}

/* The same, but opens one if it can. */
static inline struct cache *cache_for(sgi_pool *pool)
{
    struct cache *const cache = own_cache(pool);
    return cache != NULL ? cache : sgi_cache_open(pool);
}

/* Retires the calling thread's cache, if it has one. Its next call opens another. */
void sgi_cache_give_up(sgi_pool *pool);

/* Takes back the caches of threads that ended without closing them. */
void sgi_cache_reap(sgi_pool *pool);

void sgi_cache_after_fork(sgi_pool *pool, bool interrupted);

#endif
