/* A thread's cache: for each class a bin, which the fast paths pop and push.
 *
 * A bin starts small. It doubles when the thread keeps
 * missing it, and halves once a period. What bins have grown by comes out of one budget for all
 * threads, since nobody can take blocks from a thread that has gone to sleep.
 *
 * The caller holds no lock. */
#ifndef SGI_BINS_H
#define SGI_BINS_H

#include "depot.h"

enum { CACHE_BATCHES = 2 };

struct usage {
    uint16_t capacity; /* of the bin, in blocks */
    uint16_t misses;
    uint16_t since_ms; /* when they began, but for its high bits */
};

struct cache {
    struct sgi_impl_bin bins[BINS]; /* first: sgi_impl_all_bins points here */
    struct usage usage[BINS];
    sgi_pool *pool;
    size_t period;         /* in which the bins last began to halve */
    size_t bins_to_halve;  /* so many of the last are still to do; the spares count as one more */
    size_t granted_bytes;  /* out of the budget */
    size_t most_out_bytes; /* the depot's, as seen since this thread last took a batch */
    bool in_loop;          /* it took that batch soon after a drop */
    bool finishes_purge;   /* until that ends, a bin that misses is given no room */
    ptrdiff_t large_bytes; /* taken from the upstream less given back, since the depot was told */
    size_t large_traffic_bytes;  /* taken and given back since then, and some for each call */
    struct cache *next, **place; /* in one of the depot's lists */
    pthread_mutex_t owner;       /* robust, and held for as long as a thread has the cache */
    size_t forks;                /* the depot's, when that was taken */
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
    return cache->period < RELAXED_LOAD(cache->pool->depot->wary_until);
}

/* What the slots of a bin take from the upstream, once it has grown. */
static inline size_t slots_bytes(size_t capacity)
{
    return (capacity + 1) * sizeof(void *);
}

/* What a new cache takes from the upstream. */
size_t sgi_bins_cache_bytes(const struct depot *depot);

/* A spare cache, else a new one, else NULL. */
struct cache *sgi_bins_acquire(sgi_pool *pool);

/* Gives pooled blocks to the depot, and may overwrite the batch. Returns the bytes still out. */
size_t sgi_bins_hand_over(sgi_pool *pool, size_t size_class, struct batch batch);

/* Notes that a fast path has missed this bin, which may then grow. */
void sgi_bins_count_misses(struct cache *cache, size_t size_class, unsigned misses);

/* Empties a bin and leaves it no room, so that each call misses; or undoes that. */
void sgi_bins_close(struct cache *cache, size_t size_class);
void sgi_bins_reopen(struct cache *cache, size_t size_class);

/* Gives all its blocks to the depot. */
void sgi_bins_empty(struct cache *cache);

/* Empties a cache that has left its thread. If it has grown it is kept as a spare, so that
 * short-lived threads need not each start small. */
void sgi_bins_retire(struct cache *cache);

/* Gives a spare back to the upstream. False if there was none. */
bool sgi_bins_drop_spare(sgi_pool *pool);

/* Has the next misses empty and halve every bin, unless they are still at it. */
void sgi_bins_start_halving(struct cache *cache);

/* At a miss: one bounded step of what is due, for the cache and for the depot. */
void sgi_bins_maintain(struct cache *cache);

#endif
