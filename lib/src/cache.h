/* Thread caches. For each class a thread holds a bin, which inline code pops and pushes, and one
 * whole batch in reserve, so that traffic round the edge of a batch does not reach the lock. */
#ifndef SGI_CACHE_H
#define SGI_CACHE_H

#include "depot.h"

enum { CACHE_BATCHES = 2 };

struct cache {
    struct sgi_impl_bin bins[CLASSES]; /* first: sgi_impl_bins points here */
    void *reserve[CLASSES];
    sgi_pool *pool;
    struct cache *next, **place; /* in the depot's list */
    pthread_mutex_t owner;       /* robust, and held for the thread's whole life */
};

/* One attempt, for a small block. These take the pool's lock if they need it... */
void *sgi_cache_allocate(sgi_pool *pool, size_t bytes);
void sgi_cache_deallocate(sgi_pool *pool, void *p, size_t bytes);

/* ...and these expect it. */

/* Makes loose all that the calling thread can reach. */
void sgi_cache_surrender(sgi_pool *pool);
/* The calling thread's batches of a class. They may be empty. */
void sgi_cache_peek(const sgi_pool *pool, size_t size_class, struct batch own[CACHE_BATCHES]);
/* Those, and the depot's. */
size_t sgi_cache_free_blocks(const sgi_pool *pool, size_t size_class);
void sgi_cache_empty(struct cache *cache);

/* cache_life.c */

/* The calling thread's cache of this pool, or NULL. */
static inline struct cache *own_cache(const sgi_pool *pool)
{
    struct cache *const cache = (struct cache *)(void *)sgi_impl_bins;
    return cache->pool == pool ? cache : NULL;
}

/* NULL if the thread is ending, or there is no memory. Takes the lock. */
struct cache *sgi_cache_open(sgi_pool *pool);
/* Takes back the caches of threads that ended without closing them. Expects the lock. */
void sgi_cache_reap(sgi_pool *pool);
void sgi_cache_after_fork(const sgi_pool *pool);

/* default_pool.c */
bool sgi_is_default_pool(const sgi_pool *pool);

#endif
