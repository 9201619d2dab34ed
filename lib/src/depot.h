/* The depot: the shared side of the thread caches.
 *
 * Each class has a shelf of batches, which go on and come off in constant time. A batch is
 * dissolved into loose memory instead if the shelf is full, or if the shelf is well stocked and the
 * batch is scattered. The caller holds the pool's lock. */
#ifndef SGI_DEPOT_H
#define SGI_DEPOT_H

#include "loose.h"

enum { MOST_SHELVED = 1024 };

struct depot_limits {
    size_t batch_bytes;     /* at least 128 */
    size_t stocked_batches; /* from this many on, a shelf takes no scattered batch */
    size_t full_batches;    /* at most MOST_SHELVED */
    size_t near_bytes;      /* blocks further apart than this are scattered */
};

struct shelf {
    size_t batch_blocks; /* in a whole batch; never changes, so it may be read without the lock */
    size_t count;        /* of batches */
    size_t blocks;
    struct batch *batches;
};

struct depot {
    struct depot_limits limits;
    struct shelf shelves[CLASSES];
    struct cache *caches; /* this and the next two are cache.c's */
    size_t cache_count, reap_at_count;
    struct loose loose;
    struct batch storage[CLASSES][MOST_SHELVED]; /* last, as most of it is never touched */
};

/* Puts thread caches in front of a new shared pool that has checks off and a thread-safe upstream.
 * A thread can hold a cache of only one pool in its life. */
void sgi_depot_attach(sgi_pool *pool, struct depot *depot, struct depot_limits limits);

void sgi_depot_put(sgi_pool *pool, size_t size_class, struct batch batch);

/* From a shelf, loose memory or a chunk. An empty batch means that the upstream has refused. */
struct batch sgi_depot_take(sgi_pool *pool, size_t size_class);

/* Makes every free block of the pool loose. */
void sgi_depot_dissolve(sgi_pool *pool);

#endif
