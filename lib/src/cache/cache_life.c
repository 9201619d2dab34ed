/* When a thread gets its cache, and how the cache comes back.
 *
 * A key's destructor closes it as the thread ends, and later calls go straight to the depot. But if
 * a thread's first call comes in the last round of destructors, no destructor will follow. So the
 * cache lives outside the thread, which holds a robust mutex in it, and others can tell when its
 * owner has died. */
#include "cache_life.h"

/* What a thread has in place of a cache, before it opens one and after it has closed it. The bins
 * are both empty and full, so every call takes the slow path, and it has no pool. The two overlap,
 * since each pointer here costs a relocation. Never written. */
static void *no_block;
#define NO_BIN                                                                                     \
    {                                                                                              \
        &no_block, &no_block                                                                       \
    }
_Static_assert(BINS + 1 == 4 * (32 + 8 + 1) + 1, "they must fill the array");
static struct {
    struct sgi_impl_bin bins[BINS + 1];
    char rest[sizeof(struct cache) - offsetof(struct cache, usage)];
} no_cache = {
    .bins = {TIMES_32(TIMES_4(NO_BIN)), TIMES_8(TIMES_4(NO_BIN)), TIMES_4(NO_BIN), NO_BIN}};
#define UNOPENED (&no_cache.bins[0])
#define CLOSED (&no_cache.bins[1])

/* Inline code names it in assembly, where link-time optimisation does not look. */
__attribute__((used)) SGI_THREAD_LOCAL struct sgi_impl_bin *sgi_impl_all_bins = UNOPENED;

/* For programs built with the headers of 0.1, which use the first 16 bins. The newer name keeps a
 * newer program from loading with that library, which has no more. */
SGI_API extern SGI_THREAD_LOCAL struct sgi_impl_bin *sgi_impl_bins
    __attribute__((alias("sgi_impl_all_bins")));

/* These two must stay calls, that no caller may keep the variable's address. */
__attribute__((noinline)) struct sgi_impl_bin *sgi_impl_find_bins(void)
{
    __asm__ volatile("" ::: "memory");
    return sgi_impl_all_bins;
}

__attribute__((noinline)) static void set_bins(struct sgi_impl_bin *bins)
{
    sgi_impl_all_bins = bins;
    __asm__ volatile("" ::: "memory");
}

static pthread_key_t exit_key;
static atomic_bool have_exit_key;
static bool tried_exit_key; /* under the pool's lock */

static void own(struct cache *cache)
{
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
    if (pthread_mutex_init(&cache->owner, &attributes) != 0)
        pthread_mutex_init(&cache->owner, NULL); /* an emulator may have no robust mutexes */
    pthread_mutexattr_destroy(&attributes);
    /* It is free. Trying keeps it out of the lock order that a race detector works out. */
    (void)pthread_mutex_trylock(&cache->owner);
}

static void list_cache(struct depot *depot, struct cache *cache)
{
    cache->next = depot->caches;
    cache->place = &depot->caches;
    if (cache->next != NULL)
        cache->next->place = &cache->next;
    depot->caches = cache;
    depot->cache_count++;
    cache->forks = depot->forks;
}

/* The thread that forked has a new identity in the child, and its cache may be off the list. Only
 * that thread can mend this, since another may have done the repair. Expects the pool's lock. */
static void adopt_after_fork(struct cache *cache)
{
    struct depot *const depot = cache->pool->depot;
    if (cache->forks == depot->forks)
        return;
    if (cache->forks < depot->forks_at_reset)
        list_cache(depot, cache);
    cache->forks = depot->forks;
    own(cache);
}

/* The caller holds the pool's lock and the cache's. */
static void unlist_cache(struct cache *cache)
{
    *cache->place = cache->next;
    if (cache->next != NULL)
        cache->next->place = cache->place;
    cache->pool->depot->cache_count--;
    pthread_mutex_unlock(&cache->owner);
    pthread_mutex_destroy(&cache->owner);
}

static void leave_cache(struct cache *cache, struct sgi_impl_bin *stand_in)
{
    lock_depot(cache->pool);
    adopt_after_fork(cache); /* this may be a fork handler that is older than ours */
    set_bins(stand_in);
    unlist_cache(cache);
    unlock_pool(cache->pool);
    sgi_bins_retire(cache);
}

static void close_cache(void *cache)
{
    leave_cache(cache, CLOSED);
}

void sgi_cache_give_up(sgi_pool *pool)
{
    struct cache *const cache = own_cache(pool);
    if (cache == NULL)
        return;
    if (have_exit_key)
        pthread_setspecific(exit_key, NULL);
    leave_cache(cache, UNOPENED);
}

void sgi_cache_reap(sgi_pool *pool)
{
    struct cache *dead = NULL;
    lock_depot(pool);
    for (struct cache *cache = pool->depot->caches, *next; cache != NULL; cache = next) {
        next = cache->next;
        if (pthread_mutex_trylock(&cache->owner) == EOWNERDEAD) {
            pthread_mutex_consistent(&cache->owner);
            unlist_cache(cache);
            cache->next = dead;
            dead = cache;
        }
    }
    pool->depot->reap_at_count = 2 * pool->depot->cache_count;
    unlock_pool(pool);
    for (struct cache *next; dead != NULL; dead = next) {
        next = dead->next;
        sgi_bins_retire(dead);
    }
}

/* It reaps only when the list has doubled, so that starting a thread costs constant time. */
static void enlist(sgi_pool *pool, struct cache *cache)
{
    lock_depot(pool);
    if (pool->depot->cache_count >= pool->depot->reap_at_count) {
        unlock_pool(pool);
        sgi_cache_reap(pool);
        lock_depot(pool);
    }
    list_cache(pool->depot, cache);
    if (!tried_exit_key)
        have_exit_key = pthread_key_create(&exit_key, close_cache) == 0;
    tried_exit_key = true;
    unlock_pool(pool);
}

/* If this code is part of a plug-in that is unloaded, no thread may be left to call into it. */
AT_EXIT static void delete_exit_key(void)
{
    if (atomic_exchange(&have_exit_key, false))
        pthread_key_delete(exit_key);
}

struct cache *sgi_cache_open(sgi_pool *pool)
{
    if (sgi_impl_own_bins() != UNOPENED)
        return NULL;
    struct cache *const cache = sgi_bins_acquire(pool);
    if (cache == NULL)
        return NULL;
    own(cache);
    enlist(pool, cache);
    set_bins(cache->bins); /* first, since the next call may need malloc, which may be ours */
    if (have_exit_key)
        pthread_setspecific(exit_key, cache); /* if this fails, the cache is reaped instead */
    return cache;
}

static void adopt_own_cache(void)
{
    struct cache *const cache = (struct cache *)(void *)sgi_impl_own_bins();
    if (cache->pool == NULL)
        return;
    lock_depot(cache->pool);
    adopt_after_fork(cache);
    unlock_pool(cache->pool);
}

/* After the constructors that call sgi_on_fork, so that this handler follows the repair. */
__attribute__((constructor(102))) static void adopt_in_each_child(void)
{
    pthread_atfork(NULL, NULL, adopt_own_cache);
}

/* The caches of the parent's other threads may have been caught half way through a push, so they
 * stay locked and unused. */
void sgi_cache_after_fork(sgi_pool *pool, bool interrupted)
{
    struct depot *const depot = pool->depot;
    RELAXED_STORE(depot->waiters, 0);
    (void)sgi_reset_lock(&depot->gate);
    depot->forks++;
    if (!interrupted)
        return;
    sgi_depot_repair(pool);
    depot->spares = depot->caches = NULL;
    depot->cache_count = 0;
    depot->forks_at_reset = depot->forks;
}
