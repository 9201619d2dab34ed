/* A program that is built from the headers of a release, and so has that release's fast paths and
 * structures compiled in. It goes through each of them, on today's shared library. */
#define _GNU_SOURCE
#include <sgi/vector.h>

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum { BLOCKS = 9000, LARGEST = 1300, THREADS = 3 };

static void require(bool holds, const char *what)
{
    if (!holds) {
        fprintf(stderr, "broken: %s\n", what);
        exit(1);
    }
}

/* A library whose structure has grown would go past the end of this one, and crash. */
static void *before_guard_page(size_t bytes)
{
    const size_t page = (size_t)sysconf(_SC_PAGESIZE);
    char *const p =
        mmap(NULL, 2 * page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    require(p != MAP_FAILED && mprotect(p + page, page, PROT_NONE) == 0, "a guard page");
    return p + page - bytes;
}

struct batch {
    sgi_pool *pool; /* NULL: the calls that take no pool */
    unsigned char *block[BLOCKS];
    size_t bytes[BLOCKS];
};

static void stamp(struct batch *batch, size_t i, void *block, size_t bytes)
{
    require(block != NULL && (uintptr_t)block % 8 == 0, "an aligned block");
    batch->block[i] = memset(block, (int)(i % 251), bytes);
    batch->bytes[i] = bytes;
}

static void require_stamp(const unsigned char *block, size_t i, size_t bytes)
{
    for (size_t at = 0; at < bytes; at++)
        require(block[at] == i % 251, "a block's contents");
}

static void *fill(void *argument)
{
    struct batch *const batch = argument;
    sgi_pool *const pool = batch->pool;
    for (size_t i = 0; i < BLOCKS; i++) {
        const size_t bytes = i % LARGEST + 1;
        stamp(batch, i, pool != NULL ? sgi_pool_allocate(pool, bytes) : sgi_allocate(bytes), bytes);
    }
    for (size_t i = 0; i < BLOCKS; i += 3) {
        const size_t was = batch->bytes[i], bytes = i * 7 % LARGEST + 1;
        void *const moved = pool != NULL ? sgi_pool_reallocate(pool, batch->block[i], was, bytes)
                                         : sgi_reallocate(batch->block[i], was, bytes);
        require(moved != NULL, "a resized block");
        require_stamp(moved, i, was < bytes ? was : bytes);
        stamp(batch, i, moved, bytes);
    }
    return NULL;
}

static void *drain(void *argument)
{
    const struct batch *const batch = argument;
    for (size_t n = 0; n < BLOCKS; n++) {
        const size_t i = n * 7 % BLOCKS;
        require_stamp(batch->block[i], i, batch->bytes[i]);
        if (batch->pool != NULL)
            sgi_pool_deallocate(batch->pool, batch->block[i], batch->bytes[i]);
        else
            sgi_deallocate(batch->block[i], batch->bytes[i]);
    }
    return NULL;
}

static void in_threads(void *(*work)(void *), struct batch *batches)
{
    pthread_t threads[THREADS];
    for (size_t i = 0; i < THREADS; i++)
        require(pthread_create(&threads[i], NULL, work, &batches[i]) == 0, "a thread");
    for (size_t i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
}

static void use_vector(sgi_pool *pool)
{
    sgi_type *const type = before_guard_page(sizeof *type);
    sgi_vector *const v = before_guard_page(sizeof *v);
    *type = (sgi_type)SGI_TRIVIAL_TYPE(size_t);
    sgi_vector_init(v, pool, type);
    for (size_t i = 0; i < 1000; i++)
        require(SGI_VECTOR_PUSH(v, &i), "a push");
    require(sgi_vector_erase(v, 0) && sgi_vector_size(v) == 999, "the vector's size");
    for (size_t i = 0; i < 999; i++)
        require(*SGI_VECTOR_AT(v, size_t, i) == i + 1, "an element");
    require(sgi_vector_at(v, 999) == NULL, "the vector's end");
    sgi_vector_destroy(v);
}

static void use_pool(sgi_pool *pool, bool shared)
{
    static struct batch batches[THREADS];
    for (size_t i = 0; i < THREADS; i++)
        batches[i].pool = pool;
    for (int round = 0; round < 2; round++) {
        fill(batches);
        drain(batches);
    }
    if (shared) {
        in_threads(fill, batches);
        in_threads(drain, batches);
    }
    pool = pool != NULL ? pool : sgi_default_pool();
    use_vector(pool);
    void *const aligned = sgi_pool_allocate_aligned(pool, 40, 256);
    require(aligned != NULL && (uintptr_t)aligned % 256 == 0, "an alignment of 256");
    sgi_pool_deallocate_aligned(pool, aligned, 40, 256);

    require(sgi_pool_check(pool) == NULL, "the pool's own check");
    sgi_stats *const stats = before_guard_page(sizeof *stats);
    sgi_impl_stats(pool, stats);
    const size_t heap_bytes = stats->heap_bytes;
    require(sgi_pool_trim(pool) == heap_bytes, "a trim that gives everything back");
    printf("%s ", heap_bytes != 0 ? "pooled" : "first-level");
}

static void *give(void *ctx, size_t bytes)
{
    (void)ctx;
    return malloc(bytes);
}

static void take_back(void *ctx, void *p, size_t bytes)
{
    (void)ctx, (void)bytes;
    free(p);
}

int main(void)
{
    sgi_upstream *const upstream = before_guard_page(sizeof *upstream);
    sgi_pool_options *const options = before_guard_page(sizeof *options);
    *upstream = (sgi_upstream){give, take_back, NULL, NULL};
    use_pool(NULL, true);
    use_pool(sgi_default_pool(), true);
    for (int shared = 0; shared < 2; shared++) {
        *options = (sgi_pool_options){.upstream = upstream, .threads = shared};
        sgi_pool *const pool = sgi_pool_create(options);
        require(pool != NULL, "a new pool");
        use_pool(pool, shared);
        sgi_pool_destroy(pool);
    }
    puts("with the headers of " SGI_VERSION);
    return 0;
}
