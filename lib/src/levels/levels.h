/* The pool's record, and the two levels that work on it.
 *
 * A request goes down these layers, and each gives one attempt to the one above:
 *
 *   fast_path.h -> request.c -> cache.c or checks.c -> second_level.c -> first_level.c -> upstream
 *
 * Only request.c tries again, so the handler finds no lock held and no layer half way through. */
#ifndef SGI_POOL_H
#define SGI_POOL_H

#include "../base/base.h"
#include "../base/tools.h"

/* The header of a chunk. Its size keeps the blocks after it aligned as the upstream aligns. */
struct chunk {
    _Alignas(2 * sizeof(void *)) struct chunk *older;
    size_t bytes;       /* after the header */
    size_t loose_bytes; /* see loose.h; 0 in a created pool */
    union {
        size_t tally_bytes; /* scratch for trim and verify */
        uintptr_t seal;     /* at other times: `older` inverted, so that verify can trust it */
    };
};

struct sgi_pool {
    struct sgi_impl_pool fast; /* what inline code sees */
    void **lists;              /* fast.head, or private_lists if inline code must keep out */
    void *private_lists[CLASSES];
    char *uncut;
    size_t uncut_bytes;
    size_t heap_bytes;
    struct chunk *chunks; /* newest first */

    sgi_upstream upstream;
    sgi_oom_handler handler;
    bool shared;
    bool use_malloc;
    bool observed;         /* see observe.h */
    bool checked;          /* poison or full */
    tool_set tools;        /* those that are told of events */
    struct ledger *ledger; /* with full checks, else NULL */
    struct depot *depot;   /* with thread caches, else NULL */
    pthread_mutex_t lock;
};

static inline void lock_pool(sgi_pool *pool)
{
    if (pool->shared)
        pthread_mutex_lock(&pool->lock);
}

static inline void unlock_pool(sgi_pool *pool)
{
    if (pool->shared)
        pthread_mutex_unlock(&pool->lock);
}

/* Whether the second level serves this size. */
static inline bool is_pooled(const sgi_pool *pool, size_t bytes)
{
    return sgi_impl_is_small(bytes) && !pool->use_malloc;
}

static inline char *chunk_start(struct chunk *chunk)
{
    return (char *)(chunk + 1);
}

/* pool.c: fills in a zeroed record, all but its lock. False if full checks got no memory. */
bool sgi_pool_init(sgi_pool *pool, const sgi_pool_options *options);

/* pool.c: for a pool with no live block and no thread caches. */
void sgi_release_all_chunks(sgi_pool *pool);

/* upstream.c */
extern const sgi_upstream sgi_malloc_upstream;

/* The caller of all that follows holds the lock, sgi_oom_retry apart. */

/* first_level.c */
void *sgi_first_allocate(const sgi_pool *pool, size_t bytes);
void sgi_first_deallocate(const sgi_pool *pool, void *p, size_t bytes);
void *sgi_first_reallocate(const sgi_pool *pool, void *p, size_t old_bytes, size_t new_bytes);
bool sgi_oom_retry(sgi_pool *pool, size_t bytes);

/* second_level.c: blocks are poisoned when they leave, and must be when they come back. */
void *sgi_second_allocate(sgi_pool *pool, size_t bytes);
void sgi_second_deallocate(sgi_pool *pool, void *block, size_t bytes);
char *sgi_chunk_alloc(sgi_pool *pool, size_t size, size_t *count);
void sgi_link_blocks(tool_set tools, char *first, size_t size, size_t count, void *tail);

/* chunk.c */
struct chunk *sgi_chunk_acquire(sgi_pool *pool, size_t bytes);
void sgi_chunk_seal_all(const sgi_pool *pool);
void sgi_chunk_release(sgi_pool *pool, struct chunk *chunk);
struct chunk *sgi_chunk_of(const sgi_pool *pool, struct chunk *guess, const void *p);

/* trim.c */
size_t sgi_release_free_chunks(sgi_pool *pool);

#endif
