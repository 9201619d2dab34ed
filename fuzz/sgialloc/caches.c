/* See caches.h. The other threads stand still while it looks. */
#include "caches.h"

#include "../interpreter/shadow.h"
#include "../interpreter/threads.h"
#include "pages.h"

#include "../../lib/src/cache/cache.h"
#include "../../lib/src/cache/page_map.h"

static struct depot small_depot;
static size_t last_heap_bytes;

static struct depot_limits small_limits(size_t batch_bytes, bool growing)
{
    struct depot_limits limits = sgi_default_limits;
    limits.batch_bytes = batch_bytes;
    limits.stocked_batches = 2;
    limits.full_batches = 4;
    limits.near_bytes = limits.page_bytes = 256;
    limits.sift_period = growing ? 3 : 0;
    limits.first_blocks = growing ? 1 : MOST_BATCH_BLOCKS;
    limits.budget_bytes = growing ? 32 * batch_bytes : 0;
    limits.has_page_map = tested.is_default;
    return limits;
}

void caches_attach(size_t batch_bytes, bool growing)
{
    memset(&small_depot, 0x77, sizeof small_depot); /* it must not rely on the last run */
    sgi_depot_attach(tested.pool, &small_depot, small_limits(batch_bytes, growing));
}

void caches_start(void)
{
    pages_start();
    last_heap_bytes = 0;
}

WRAPPED(void, sgi_depot_attach, sgi_pool *pool, struct depot *depot, struct depot_limits limits)
{
    __real_sgi_depot_attach(pool, depot, tested.is_scaled_down ? small_limits(256, true) : limits);
}

size_t caches_headerless_bytes(const void *p)
{
    const size_t c = tested.cached && tested.is_default ? page_class_of(p) : 0;
    return c != 0 ? class_bytes(c) : 0;
}

size_t caches_large_bytes(size_t bytes)
{
    const bool has_bin = tested.pool->depot->limits.budget_bytes != 0 && sgi_impl_has_bin(bytes);
    return has_bin ? rounded(bytes, STEP) : bytes;
}

NO_SANITIZE size_t caches_next_free_run(struct chunk *chunk, size_t *at)
{
    const uint64_t *const map = trailer_of(chunk)->bits;
    const size_t bits = trailer_of(chunk)->cut_bytes / STEP;
    size_t bit = *at / STEP, end;
    while (bit < bits && !(map[bit / 64] >> bit % 64 & 1))
        bit += map[bit / 64] == 0 ? 64 - bit % 64 : 1;
    for (end = bit; end <= bits && map[end / 64] >> end % 64 & 1;)
        end += map[end / 64] == UINT64_MAX ? 64 - end % 64 : 1;
    *at = bit * STEP;
    return (end - bit) * STEP;
}

/* ---- Reuse: the pool does not grow while most of it lies idle and would serve ---- */

NO_SANITIZE void caches_note_heap_size(void)
{
    last_heap_bytes = tested.pool->heap_bytes;
}

void caches_check_reuse(size_t size)
{
    const sgi_pool *const pool = tested.pool;
    if (pool->heap_bytes <= last_heap_bytes || tested.disturbed)
        return;
    size_t idle_bytes = 0;
    for (size_t c = 0; c < LISTS; c++)
        idle_bytes += central_list(pool->depot, c)->stock.count * (c + 1) * STEP;
    for (struct chunk *chunk = pool->chunks; chunk != NULL; chunk = chunk->older)
        for (size_t at = 0, bytes; (bytes = caches_next_free_run(chunk, &at)) != 0; at += bytes)
            idle_bytes += (bytes - STEP) / size * size;
    const size_t old_bytes = pool->heap_bytes - pool->chunks->bytes;
    /* Caches may have been emptied after the pool grew, in the same call. */
    const size_t cache_bytes = CACHE_BATCHES * LISTS * pool->depot->limits.batch_bytes;
    if (idle_bytes > old_bytes / 3 * 2 + (threads_highest() + 1) * cache_bytes)
        changed("reuse", "fuzz/sgialloc/caches.c",
                "the pool grew for a block of %zu bytes, while %zu of its %zu bytes lay idle", size,
                idle_bytes, old_bytes);
}

/* ---- Trim gives back every page that is wholly free ---- */

static void expect_given_back(const char *start, size_t bytes)
{
    const size_t page_bytes = (size_t)1 << tested.pool->depot->maps.page_bits;
    for (size_t at = gap_to(start, page_bytes); at + page_bytes <= bytes; at += page_bytes)
        if (shadow_peek(start + at) != NULL)
            changed("pages", "fuzz/sgialloc/caches.c", "trim kept the free page at %s",
                    place_of(start + at));
}

/* A chunk of under three pages may keep its one whole page. */
void caches_check_trim(void)
{
    for (struct chunk *chunk = tested.pool->chunks; chunk != NULL; chunk = chunk->older)
        for (size_t at = 0, bytes; (bytes = caches_next_free_run(chunk, &at)) != 0; at += bytes)
            if (chunk->bytes >> tested.pool->depot->maps.page_bits >= 3)
                expect_given_back(chunk_start(chunk) + at, bytes);
}
