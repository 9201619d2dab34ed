/* Under full checks, freed memory is held back for a while and then used again. */
#include <sgi/alloc.h>

#include <assert.h>
#include <stdlib.h>

enum { MEGABYTE = 1 << 20 };
static size_t held_bytes;

static void *counted_allocate(void *ctx, size_t bytes)
{
    (void)ctx;
    held_bytes += bytes;
    return malloc(bytes);
}

static void counted_deallocate(void *ctx, void *p, size_t bytes)
{
    (void)ctx;
    held_bytes -= bytes;
    free(p);
}

/* Replaces `live` blocks over and over, and returns what the pool then holds besides. */
static size_t held_after(size_t bytes, size_t live, size_t frees)
{
    const sgi_upstream upstream = {counted_allocate, counted_deallocate, NULL, NULL};
    sgi_pool *const pool =
        sgi_pool_create(&(sgi_pool_options){.upstream = &upstream, .checks = SGI_CHECKS_FULL});
    void **const blocks = calloc(live, sizeof *blocks);
    for (size_t i = 0; i < frees + live; i++) {
        sgi_pool_deallocate(pool, blocks[i % live], bytes);
        blocks[i % live] = i < frees ? sgi_pool_allocate(pool, bytes) : NULL;
    }
    const size_t held = held_bytes;
    assert(sgi_pool_check(pool) == NULL);
    sgi_pool_destroy(pool);
    assert(held_bytes == 0);
    free(blocks);
    return held;
}

int main(void)
{
    const size_t tiny = held_after(1, 3000, 100000);
    const size_t large = held_after(1000, 10, 5000);
    const size_t huge = held_after(2 * MEGABYTE, 1, 3);
    assert(tiny / MEGABYTE == 1 && large / MEGABYTE <= 1 && large > MEGABYTE / 2);
    assert(huge / MEGABYTE == 2);
    return 0;
}
