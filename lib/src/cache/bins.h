/* A thread's cache: for each size up to 1 KiB a bin, which inline code pops and pushes.
 *
 * A bin starts small, or for the first level with no room at all. It doubles when the thread keeps
 * missing it, and halves once a period. What bins have grown by comes out of one budget for all
 * threads, since nobody can take blocks from a thread that has gone to sleep. */
#ifndef SGI_BINS_H
#define SGI_BINS_H

#include "depot.h"

enum { BINS = SGI_IMPL_MAX_CACHED / GRAIN, CACHE_BATCHES = 2 };

struct usage {
    uint16_t capacity; /* of the bin, in blocks */
    uint16_t misses;
    uint16_t since_ms; /* when they began, but for its high bits */
    bool spilled;      /* of the first level: the last miss found the bin full */
};

struct cache {
    struct sgi_impl_bin bins[BINS]; /* first: sgi_impl_all_bins points here */
    struct usage usage[BINS];
    sgi_pool *pool;
    uint64_t period;       /* in which the bins last halved */
    size_t granted_bytes;  /* out of the budget */
    size_t most_out_bytes; /* the depot's, as seen since this thread last took a batch */
    bool in_loop;          /* it took that batch soon after a drop */
    ptrdiff_t large_bytes; /* taken from the upstream less given back, since the depot was told */
    size_t large_traffic_bytes;  /* taken and given back since then */
    struct cache *next, **place; /* in one of the depot's lists */
    pthread_mutex_t owner;       /* robust, and held for the thread's whole life */
    void *slots[];               /* of the bins that have not grown */
};

/* The blocks in a bin, newest first. */
static inline struct batch bin_contents(const struct cache *cache, size_t size_class)
{
    const struct sgi_impl_bin bin = cache->bins[size_class];
    const size_t capacity = cache->usage[size_class].capacity;
    return (struct batch){bin.top, capacity - (size_t)(bin.top - bin.limit)};
}

/* Whether some thread has lately dropped much, whose pages may be waiting for later misses. */
static inline bool follows_a_drop(const struct cache *cache)
{
    return cache->period <
           atomic_load_explicit(&cache->pool->depot->wary_until, memory_order_relaxed);
}

/* What the slots of a bin take from the upstream, once it has grown. */
static inline size_t slots_bytes(size_t capacity)
{
    return (capacity + 1) * sizeof(void *);
}

/* What a new cache takes from the upstream. */
size_t sgi_bins_cache_bytes(const struct depot *depot);

/* A spare cache, else a new one, else NULL. Takes the lock. */
struct cache *sgi_bins_acquire(sgi_pool *pool);

/* Notes that inline code has missed this bin, which may then grow. */
void sgi_bins_count_misses(struct cache *cache, size_t size_class, unsigned misses);

/* Gives the first level's blocks back to the upstream. False if there were none. */
bool sgi_bins_empty_large(struct cache *cache);

/* Gives the small blocks to the depot. Expects the lock. */
void sgi_bins_empty_small(struct cache *cache);

/* Empties the cache of a thread that has ended. If it has grown it is kept as a spare, so that
 * short-lived threads need not each start small. Expects the lock. */
void sgi_bins_retire(struct cache *cache);

/* Gives the spares back to the upstream. False if there were none. Expects the lock. */
bool sgi_bins_drop_spares(sgi_pool *pool);

/* Empties every bin and halves it. Takes the lock. */
void sgi_bins_halve(struct cache *cache);

/* Does what is due once a period, for the cache and the depot. May take the lock. */
void sgi_bins_keep_up(struct cache *cache);

#endif
