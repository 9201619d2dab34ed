/* The depot: what the thread caches share, under the pool's lock.
 *
 * Each pooled class has a central free list: a stack of addresses, which a batch goes on or comes
 * off in one copy. A batch is coalesced into the bitmaps instead if the list is full, or if the
 * list is well stocked and the batch is scattered. Nothing here touches a block's own memory.
 *
 * Every hold of the lock is bounded, whatever the size of the heap, and none covers a call of the
 * upstream or of madvise. The functions here expect the lock. Those that say "unlocks" release it
 * for a while, so the caller must keep no conclusion across them. */
#ifndef SGI_DEPOT_H
#define SGI_DEPOT_H

#include "carve.h"

enum { MOST_SPANS = 32 };

struct depot_limits {
    size_t batch_bytes;     /* at least 128; a batch also ends at MOST_BATCH_BLOCKS */
    size_t stocked_batches; /* from this many on, a central list takes no scattered batch */
    size_t full_batches;    /* what a central list can hold */
    size_t near_bytes;      /* blocks further apart than this are scattered */
    size_t sift_period;  /* of this many scattered batches one is coalesced all the same; 0: none */
    size_t first_blocks; /* in the batches of a bin that has not grown; at least 1 */
    size_t budget_bytes; /* what all bins together may grow by */
    size_t period_ms;    /* at least 1 */
    size_t page_bytes;   /* a power of two, at least MAX_SMALL; 0: the system's */
    bool has_page_map;   /* there is one, so only one pool may serve the unsized classes */

    /* What one step of each job may do: at least 1. An effort is in about a nanosecond. */
    size_t drain_blocks, halve_blocks;
    size_t carve_effort, purge_effort;
    size_t purge_spans;   /* calls of madvise, up to MOST_SPANS */
    size_t discard_bytes; /* in one of those; with 0, madvise is never called */
    size_t cut_bytes;     /* that a trim moves into the bitmap; a multiple of 8 */
    size_t patience;      /* the effort that may be spent while a thread waits */
    size_t spins;         /* tries for the lock before a thread sleeps; may be 0 */
    size_t region_bytes;  /* that a scan takes or skips as one; a power of two, at least 512 */
    size_t chunk_bytes;   /* the least that is asked for when the upstream refuses more */
    size_t list_blocks;   /* in a central list's first array */
};

extern const struct depot_limits sgi_default_limits;

struct central_list {
    struct batch stock;
    size_t capacity;          /* of that array, which comes from the upstream */
    size_t scattered_batches; /* ever offered */
    unsigned char stamp;      /* of the last batch */
    bool draining;            /* it takes no batch until it has been coalesced */
    atomic_bool closed;       /* it overflowed, and nobody has asked since; read without the lock */
    struct scan scan;
};

/* A walk over the heap that gives pages back. See purge.h. */
struct purge {
    bool active, again;
    uintptr_t next;
    size_t young_bytes; /* how much may go before it has been free for a whole period */
};

/* Whether the program is freeing something large. See decay.c. */
struct drop {
    size_t mark_bytes; /* that were out when it last changed its mind, or began a purge */
    bool under_way, in_loop;
    size_t loop_ends; /* a period */
};

/* NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding): it keeps its two parts apart */
struct depot {
    struct depot_limits limits;
    /* These are read without the lock. */
    atomic_size_t granted_bytes; /* of the budget */
    atomic_size_t period;        /* of the last visit */
    atomic_size_t wary_until;    /* the period, after a drop */
    atomic_bool draining, purging;

    /* The rest is written under the lock, in other cache lines. */
    _Alignas(64) pthread_mutex_t gate; /* held by the thread that is next for the lock */
    atomic_uint waiters;
    unsigned char stamp; /* for what is freed now */
    /* Of the first level: what the upstream has out, and the most in this period and the last. */
    ptrdiff_t large_bytes, large_peak_bytes, large_last_peak_bytes;
    size_t out_bytes; /* in pooled blocks that are live or in a cache */
    struct drop drop;
    struct purge purge;
    struct cache *spares; /* empty, and no thread's */
    struct cache *caches; /* this and the next four are cache_life.c's */
    size_t cache_count, reap_at_count;
    size_t forks, forks_at_reset; /* that led to this process; and to the last that lost `caches` */
    struct central_list lists[POOLED_CLASSES];
    struct bitmaps maps;
};

#define RELAXED_LOAD(object) atomic_load_explicit(&(object), memory_order_relaxed)
#define RELAXED_STORE(object, value) atomic_store_explicit(&(object), value, memory_order_relaxed)

static inline struct central_list *central_list(struct depot *depot, size_t size_class)
{
    return &depot->lists[pooled_index(size_class)];
}

/* The blocks in a whole batch. */
static inline size_t batch_blocks(const struct depot *depot, size_t size_class)
{
    return larger(smaller(depot->limits.batch_bytes / class_bytes(size_class), MOST_BATCH_BLOCKS),
                  1);
}

void sgi_depot_wait_for_lock(sgi_pool *pool);

static inline void lock_depot(sgi_pool *pool)
{
    notice_fork();
    if (pthread_mutex_trylock(&pool->lock) != 0)
        sgi_depot_wait_for_lock(pool);
}

static inline bool has_waiters(struct depot *depot)
{
    return RELAXED_LOAD(depot->waiters) != 0;
}

/* Puts thread caches in front of a new shared pool that has checks off and a thread-safe upstream.
 * A thread can hold a cache of only one pool in its life. Needs no lock. */
void sgi_depot_attach(sgi_pool *pool, struct depot *depot, struct depot_limits limits);

/* Releases the lock after a miss. If threads have been passed over for long, they go next. */
void sgi_depot_unlock(sgi_pool *pool);

/* Between the steps of a long job. Unlocks. */
void sgi_depot_let_others_in(sgi_pool *pool);

/* Lists the batch, or else coalesces it, which overwrites it. Unlocks. */
void sgi_depot_put(sgi_pool *pool, size_t size_class, struct batch batch);

/* Fills as much of `room` as it can from the central list, the bitmaps or the uncut part, and
 * returns the count. */
size_t sgi_depot_take(sgi_pool *pool, size_t size_class, struct batch room);

/* The same, but it searches the whole heap before it returns 0. Unlocks. */
size_t sgi_depot_search(sgi_pool *pool, size_t size_class, struct batch room);

/* As sgi_depot_take, from the uncut part alone. */
size_t sgi_depot_cut_batch(sgi_pool *pool, size_t c, struct batch room);

/* Moves the first bytes of the uncut part into the bitmap. */
void sgi_depot_cut(sgi_pool *pool, size_t bytes);

/* Marks every central list to be coalesced. */
void sgi_depot_start_draining(struct depot *depot);

/* Coalesces a bounded part of those. False if there was nothing to do. */
bool sgi_depot_drain(struct depot *depot);

/* Gives the arrays of empty central lists back to the upstream. Unlocks. */
void sgi_depot_free_arrays(sgi_pool *pool);

/* In the child of a fork that interrupted another thread, after sgi_chunk_repair. The bitmaps stay,
 * and the central lists are forgotten. */
void sgi_depot_repair(sgi_pool *pool);

#endif
