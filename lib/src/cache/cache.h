/* Small blocks through a thread's cache. A bin has room for two batches and moves one at a time, so
 * traffic round either end does not reach the lock. */
#ifndef SGI_CACHE_H
#define SGI_CACHE_H

#include "bins.h"

/* One attempt, for a small block. These take the pool's lock if they need it... */
void *sgi_cache_allocate(sgi_pool *pool, size_t bytes);
void sgi_cache_deallocate(sgi_pool *pool, void *p, size_t bytes);

/* ...and these expect it. */

/* Makes loose all that the calling thread can reach. True if the upstream got memory back. */
bool sgi_cache_surrender(sgi_pool *pool);
/* The blocks of a class in the calling thread's cache. */
struct batch sgi_cache_peek(const sgi_pool *pool, size_t size_class);
/* Those, and the depot's. */
size_t sgi_cache_free_blocks(const sgi_pool *pool, size_t size_class);

#endif
