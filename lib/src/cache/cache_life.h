/* When a thread gets its cache, and how the cache comes back. */
#ifndef SGI_CACHE_LIFE_H
#define SGI_CACHE_LIFE_H

#include "cache.h"

/* NULL if the thread is ending, or there is no memory. Takes the lock. */
struct cache *sgi_cache_open(sgi_pool *pool);

/* Takes back the caches of threads that ended without closing them. Expects the lock. */
void sgi_cache_reap(sgi_pool *pool);

void sgi_cache_after_fork(const sgi_pool *pool);

#endif
