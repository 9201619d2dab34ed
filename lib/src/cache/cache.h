/* Pooled blocks through a thread's cache. A bin has room for two batches and moves one at a time,
 * so traffic around either end does not reach the lock. The caller holds no lock. */
#ifndef SGI_CACHE_H
#define SGI_CACHE_H

#include "cache_life.h"

/* Whether a block that comes back with this size is cut from a chunk. */
static inline bool has_class(const sgi_pool *pool, size_t bytes)
{
    return bytes <= (pool->depot->limits.has_page_map ? MAX_UNSIZED : MAX_SMALL);
}

/* One attempt. */
void *sgi_cache_allocate(sgi_pool *pool, size_t size_class);
void sgi_cache_deallocate(sgi_pool *pool, void *p, size_t size_class);

/* Gives back the caller's cache, every free chunk and every free page. Returns the chunks' bytes.
 */
size_t sgi_cache_trim(sgi_pool *pool);

/* When the upstream has refused a block: gives it all that the caller can reach and nobody uses.
 * False if no chunk was among that. */
bool sgi_cache_release_chunks(sgi_pool *pool);

/* The blocks of a class in the calling thread's cache. */
static inline struct batch cached_blocks(const sgi_pool *pool, size_t size_class)
{
    const struct cache *const cache = own_cache(pool);
    return cache != NULL ? bin_contents(cache, size_class) : (struct batch){0};
}

#endif
