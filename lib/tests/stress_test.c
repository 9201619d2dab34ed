/* Threads that really run at once, for TSan to watch. Each one's choices are seeded; only their
 * interleaving varies. Blocks change hands through a shared table. */
#include "support.h"

#include <sgi/malloc.h>

#include <stdatomic.h>

enum { THREADS = 4, GENERATIONS = 3, STEPS = 1500, BURST = 300 };

/* A block starts with its size, and the rest of it is painted. */
static _Atomic(size_t *) table[512];
static pthread_barrier_t all_started;

static size_t *stamp(size_t *block, size_t bytes)
{
    if (block != NULL) {
        *block = bytes;
        paint(block + 1, bytes - sizeof *block, bytes);
    }
    return block;
}

static size_t size_of(const size_t *block)
{
    assert_painted(block + 1, *block - sizeof *block, *block);
    return *block;
}

static bool is_unsized(size_t bytes)
{
    return pool == sgi_default_pool() && bytes % 3 == 0;
}

/* The default pool has its own inline path. */
static size_t *obtain(size_t bytes)
{
    if (is_unsized(bytes))
        return stamp(sgi_malloc(bytes > 500 ? 16 * bytes : bytes), bytes);
    const bool by_default = pool == sgi_default_pool();
    return stamp(by_default ? sgi_allocate(bytes) : sgi_pool_allocate(pool, bytes), bytes);
}

static void release(size_t *block)
{
    if (block != NULL && is_unsized(size_of(block)))
        sgi_free(block);
    else if (block != NULL && pool == sgi_default_pool())
        sgi_deallocate(block, size_of(block));
    else if (block != NULL)
        sgi_pool_deallocate(pool, block, size_of(block));
}

static size_t *resize(size_t *block, size_t bytes)
{
    const size_t old_bytes = block != NULL ? size_of(block) : bytes;
    if (is_unsized(old_bytes) != is_unsized(bytes))
        return block;
    size_t *const moved = is_unsized(bytes) ? sgi_realloc(block, bytes)
                                            : sgi_pool_reallocate(pool, block, old_bytes, bytes);
    return moved != NULL ? stamp(moved, bytes) : block;
}

/* Long enough to move whole batches. */
static void burst(size_t bytes)
{
    size_t *blocks[BURST];
    for (size_t i = 0; i < BURST; i++)
        blocks[i] = obtain(bytes);
    for (size_t i = 0; i < BURST; i++)
        release(blocks[i]);
}

static bool trim_and_relent(void *ctx, size_t bytes)
{
    (void)ctx;
    sgi_pool_trim(pool);
    refuse(0);
    return bytes % 2 == 0;
}

static void step(uint64_t *random)
{
    const size_t bytes =
        sizeof(size_t) + random_below(random, random_below(random, 8) != 0 ? 140 : 1100);
    const size_t choice = random_below(random, 200);
    _Atomic(size_t *) *const place = &table[random_below(random, COUNT(table))];
    if (choice == 0) {
        sgi_pool_trim(pool);
    } else if (choice == 1) {
        bytes_in_use();
    } else if (choice == 2) {
        assert_whole(pool);
    } else if (choice == 3) {
        set_handler(trim_and_relent, NULL);
        refuse(ALWAYS);
    } else if (choice == 4) {
        pass_time(500);
    } else if (choice < 8) {
        burst(bytes);
    } else if (choice < 40) {
        release(atomic_exchange(place, resize(atomic_exchange(place, NULL), bytes)));
    } else {
        release(atomic_exchange(place, obtain(bytes)));
    }
}

static void *work(void *seed)
{
    pthread_barrier_wait(&all_started);
    for (size_t i = 0; i < STEPS; i++)
        step(seed);
    return NULL;
}

TEST(concurrent_use_damages_and_loses_nothing, SHARED | DEFAULT)
{
    pthread_barrier_init(&all_started, NULL, THREADS);
    for (size_t generation = 0; generation < GENERATIONS; generation++) {
        pthread_t threads[THREADS];
        uint64_t seeds[THREADS];
        for (size_t t = 0; t < THREADS; t++) {
            seeds[t] = 1 + generation * THREADS + t;
            threads[t] = start_thread(work, &seeds[t]);
        }
        for (size_t t = 0; t < THREADS; t++)
            join_thread(threads[t]);
    }
    for (size_t i = 0; i < COUNT(table); i++)
        release(table[i]);
    sgi_pool_trim(pool);
    assert_int_equal(sgi_pool_stats(pool).heap_bytes, 0);
}
