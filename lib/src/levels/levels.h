/* The pool's record, which the two levels work on.
 *
 * A request goes down these layers, and each gives one attempt to the one above:
 *
 *   fast_path.h -> pool/ -> checks/ -> second_level.c -> first_level.c -> upstream
 *                        -> cache/ -------------------->
 *
 * Only pool/ tries again, so the handler finds no lock held and no layer half way through. */
#ifndef SGI_LEVELS_H
#define SGI_LEVELS_H

#include "../base/base.h"
#include "../base/fork.h"
#include "../base/hooks.h"
#include "../base/tools.h"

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
    bool is_default;
    bool shared;
    bool use_malloc;
    bool passthrough; /* its blocks are malloc's own, for a tool to guard */
    bool observed;    /* no call is served inline, and each can be made to fail */
    bool recorded;
    bool quick;     /* a tool watches it, and nothing else: see pool/watched.c */
    bool checked;   /* poison or full */
    tool_set tools; /* those that are told of events */

    /* Set by the layers above. The two levels never look behind these pointers. */
    tool_set stub_tools; /* those that follow single blocks, and so must see only a chunk's link */
    struct ledger *ledger; /* with full checks, else NULL */
    struct depot *depot;   /* with thread caches, else NULL */
    pthread_mutex_t lock;
    _Atomic pid_t unseen_lock; /* in its place, if a tool must not see it: the holder, or 0 */
};

/* A macro, so that even with no optimisation -DSGI_MINIMAL drops the calls behind it. */
#define HAS_LEDGER(pool) (HAS_CHECKS && (pool)->ledger != NULL)

/* The child of a fork takes it from a thread of the parent. */
__attribute__((noinline, cold, unused)) static void lock_unseen(sgi_pool *pool)
{
    while (atomic_exchange(&pool->unseen_lock, getpid()) == getpid())
        sched_yield();
}

static inline void lock_pool(sgi_pool *pool)
{
    if (tools_see_only_locks(pool->tools)) {
        lock_unseen(pool);
    } else if (pool->shared) {
        mark_own_work(pool->tools);
        lock_mutex(&pool->lock);
    }
}

static inline void unlock_pool(sgi_pool *pool)
{
    if (tools_see_only_locks(pool->tools)) {
        pool->unseen_lock = 0;
    } else if (pool->shared) {
        pthread_mutex_unlock(&pool->lock);
        mark_own_work_done(pool->tools);
    }
}

/* Whether the second level serves this size. */
static inline bool is_pooled(const sgi_pool *pool, size_t bytes)
{
    return sgi_impl_is_small(bytes) && !pool->use_malloc;
}

#endif
