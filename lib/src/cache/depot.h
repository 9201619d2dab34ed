/* The depot: the shared side of the thread caches.
 *
 * Each class has a shelf: a stack of addresses, which a batch goes on or comes off in one bounded
 * copy. A batch is dissolved into loose memory instead if the shelf is full, or if the shelf is
 * well stocked and the batch is scattered. Once a period all shelves are dissolved, and pages that
 * have stayed loose are given back. Nothing here touches a block's own memory. The caller holds the
 * pool's lock, unless a function says otherwise. */
#ifndef SGI_DEPOT_H
#define SGI_DEPOT_H

#include "loose.h"

#include <stdatomic.h>

enum { MOST_SHELVED = 128 };

struct depot_limits {
    size_t batch_bytes;     /* at least 128; a batch also ends at MOST_BATCH_BLOCKS */
    size_t stocked_batches; /* from this many on, a shelf takes no scattered batch */
    size_t full_batches;    /* at most MOST_SHELVED */
    size_t near_bytes;      /* blocks further apart than this are scattered */
    size_t sift_period;  /* of this many scattered batches one is dissolved all the same; 0: none */
    size_t first_blocks; /* in the batches of a bin that has not grown; at least 1 */
    size_t budget_bytes; /* what all bins together may grow by */
    size_t period_ms;    /* 0: time stands still */
    size_t page_bytes;   /* a power of two, at least MAX_SMALL; 0: the system's */
};

extern const struct depot_limits sgi_default_limits;

struct shelf {
    size_t batch_blocks; /* in a whole batch; never changes, so it may be read without the lock */
    struct batch stock;
    size_t scattered_batches; /* ever offered */
    atomic_bool closed;       /* it overflowed, and nobody has asked since; read without the lock */
};

/* Whether the program is freeing something large. See upkeep.c. */
struct drop {
    size_t mark_bytes; /* that were out when it was last judged */
    bool under_way, in_loop;
    uint64_t loop_ends; /* a period */
};

struct depot {
    struct depot_limits limits;
    atomic_size_t granted_bytes; /* of the budget; needs no lock */
    uint64_t period;
    atomic_size_t wary_until;  /* the period, after a drop; needs no lock */
    atomic_bool pages_are_due; /* some were left for a later call; read without the lock */
    /* Of the first level: what the upstream has out, and the most in this period and the last. */
    ptrdiff_t large_bytes, large_peak_bytes, large_last_peak_bytes;
    size_t out_bytes; /* in small blocks that are live or in a cache */
    struct drop drop;
    struct shelf shelves[CLASSES];
    struct cache *spares; /* empty, and no thread's */
    struct cache *caches; /* this and the next two are cache_life.c's */
    size_t cache_count, reap_at_count;
    struct loose loose;
    /* Last: it is 8 MiB of address space on a 64-bit system, and most is never touched. */
    void *storage[CLASSES][MOST_SHELVED * MOST_BATCH_BLOCKS];
};

/* Puts thread caches in front of a new shared pool that has checks off and a thread-safe upstream.
 * A thread can hold a cache of only one pool in its life. */
void sgi_depot_attach(sgi_pool *pool, struct depot *depot, struct depot_limits limits);

/* Shelves the batch, or else dissolves it, which overwrites it. */
void sgi_depot_put(sgi_pool *pool, size_t size_class, struct batch batch);

/* Fills as much of `room` as it can from a shelf, loose memory or a chunk, and returns the count.
 * 0 means that the upstream has refused. */
size_t sgi_depot_take(sgi_pool *pool, size_t size_class, struct batch room);

/* Makes every free block of the pool loose. */
void sgi_depot_dissolve(sgi_pool *pool);

#endif
