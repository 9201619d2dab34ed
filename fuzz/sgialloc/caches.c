/* See caches.h. The other threads stand still while it looks. */
#include "caches.h"

#include "../interpreter/shadow.h"
#include "../interpreter/threads.h"
#include "../scheduler/scheduler.h"
#include "calls.h"
#include "pages.h"
#include "tuning.h"

#include "../../lib/src/cache/cache.h"
#include "../../lib/src/cache/page_map.h"

/* As they were after the last call, or just before this one. */
static size_t last_heap_bytes, last_switches;

void caches_start(void)
{
    pages_start();
    last_heap_bytes = 0;
}

size_t caches_headerless_bytes(const void *p)
{
    const size_t c = tested.cached && tested.is_default ? page_class_of(p) : 0;
    return c != 0 ? class_bytes(c) : 0;
}

size_t caches_bytes_in_header(const struct block *block)
{
    return ~(uintptr_t)shadow_peek(block->p - 2 * sizeof(size_t));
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

/* ---- The pool does not grow while most of it lies idle and would serve ---- */

NO_SANITIZE void caches_note_heap_size(void)
{
    last_heap_bytes = tested.pool->heap_bytes;
    last_switches = scheduler.switches;
}

static bool is_mapped_block(const struct block *block)
{
    return !is_small(block->span_bytes) || is_unsized(block);
}

/* A block that is in the page map needs whole pages. */
static size_t bytes_that_fit(const struct block *block)
{
    const bool is_mapped = is_mapped_block(block);
    const size_t size = is_mapped ? rounded(block->span_bytes, MAP_PAGE_BYTES) : block->span_bytes;
    const size_t lost_bytes = is_mapped ? MAP_PAGE_BYTES : STEP;
    size_t fitting = 0;
    for (struct chunk *chunk = tested.pool->chunks->older; chunk != NULL; chunk = chunk->older)
        for (size_t at = 0, bytes; (bytes = caches_next_free_run(chunk, &at)) != 0; at += bytes)
            fitting += (bytes - least_of(bytes, lost_bytes)) / size * size;
    return fitting;
}

/* If the pool grows only while a quarter of it is in use, in a cache or in holes that are too
 * small, then a bounded set of live blocks has a bounded heap. The heap walk bounds the caches. */
void caches_check_growth(const struct block *block, bool resizes)
{
    enum { LEAST_HEAP_BYTES = 16384 };
    const sgi_pool *const pool = tested.pool;
    if (pool->heap_bytes <= last_heap_bytes || scheduler.switches != last_switches)
        return;
    const size_t old_bytes = pool->heap_bytes - pool->chunks->bytes;
    size_t idle_bytes = bytes_that_fit(block);
    if (idle_bytes > old_bytes / 4 * 3 + LEAST_HEAP_BYTES && !resizes)
        broken("growth",
               "the pool grew for a block of %zu bytes, while %zu of its %zu bytes were "
               "free and would have served",
               block->span_bytes, idle_bytes, old_bytes);
    for (size_t c = 0; c < LISTS; c++)
        idle_bytes += central_list(pool->depot, c)->stock.count * (c + 1) * STEP;
    /* Caches may have been emptied after the pool grew, in the same call. */
    const size_t cache_bytes = CACHE_BATCHES * LISTS * pool->depot->limits.batch_bytes;
    if (idle_bytes > old_bytes / 3 * 2 + (threads_highest() + 1) * cache_bytes &&
        !is_mapped_block(block) && !tested.disturbed && !tuning_is_chosen())
        changed("reuse", "fuzz/sgialloc/caches.c",
                "the pool grew for a block of %zu bytes, while %zu of its %zu bytes lay idle",
                block->span_bytes, idle_bytes, old_bytes);
}

/* ---- The page map ---- */

/* Whoever gets that memory next may give sgi_free a block with a header in it. */
NO_SANITIZE void caches_check_return(const char *p, size_t bytes)
{
    for (size_t at = 0; at < bytes && bytes <= MOST_DENSE_BYTES; at += MAP_PAGE_BYTES)
        if (caches_headerless_bytes(p + at) != 0)
            broken("page", "the page at %s went back to the upstream, but still has a size class",
                   place_of(p + at));
}

void caches_check_page_map(void)
{
    for (size_t i = 0; i < MAP_BUCKETS; i++)
        for (const struct leaf *leaf = sgi_page_map[i]; leaf != NULL; leaf = leaf->next)
            if (leaf_of(leaf->number * LEAF_BYTES) != leaf)
                broken("growth", "the page map has a leaf that no address leads to");
}

/* ---- Trim, or time, gives back every page that is wholly free ---- */

static void expect_given_back(const char *start, size_t bytes, const char *what)
{
    const size_t page_bytes = (size_t)1 << tested.pool->depot->maps.page_bits;
    for (size_t at = gap_to(start, page_bytes); at + page_bytes <= bytes; at += page_bytes)
        if (shadow_peek(start + at) != NULL)
            changed("pages", "fuzz/sgialloc/caches.c", "%s kept the free page at %s", what,
                    place_of(start + at));
}

/* A chunk of under three pages may keep its one whole page. */
void caches_check_purge(const char *what)
{
    for (struct chunk *chunk = tested.pool->chunks; chunk != NULL; chunk = chunk->older)
        for (size_t at = 0, bytes; (bytes = caches_next_free_run(chunk, &at)) != 0; at += bytes)
            if (chunk->bytes >> tested.pool->depot->maps.page_bits >= 3 &&
                tested.pool->depot->limits.discard_bytes != 0)
                expect_given_back(chunk_start(chunk) + at, bytes, what);
}

/* A fork may have come between a free and its stamp. */
NO_SANITIZE void caches_check_stamps(struct chunk *chunk, size_t offset, size_t bytes)
{
    const struct bitmaps *const maps = &tested.pool->depot->maps;
    const size_t page_bytes = (size_t)1 << maps->page_bits;
    const char *const start = chunk_start(chunk);
    if (bytes < page_bytes || !trailer_of(chunk)->purgeable || is_forked_child())
        return;
    for (size_t at = offset + gap_to(start + offset, page_bytes); at + page_bytes <= offset + bytes;
         at += page_bytes)
        if (*stamp_at(maps, chunk, at) == 0 && shadow_peek(start + at) != NULL)
            broken("page", "the free page at %s has not been purged, and never will be",
                   place_of(start + at));
}

/* Blocks that are too large for any chunk count as misses, and free no page of their own. */
static bool work_until_purged(void)
{
    enum { LEAST_CALLS = 64, MOST_CALLS = 1000000 };
    const struct depot *const depot = tested.pool->depot;
    for (size_t calls = 0; calls < MOST_CALLS; calls++) {
        struct block *const block = request_block((struct block){.bytes = 20000, .align = 1});
        if (block == NULL)
            return false;
        request_free(block);
        const struct cache *const cache = own_cache(tested.pool);
        if (cache == NULL)
            return false;
        if (calls >= LEAST_CALLS && !depot->purging && !depot->draining &&
            cache->bins_to_halve == 0)
            return true;
    }
    changed("pages", "fuzz/sgialloc/caches.c", "a purge does not end");
    return false;
}

/* A period each for the bins to be emptied, the lists to be drained, and the pages to come due. */
void op_idle(const size_t *args)
{
    (void)args;
    bool is_purged = tested.cached && tested.pool->depot->limits.budget_bytes != 0;
    const size_t refusals = upstream.refusals;
    for (size_t round = 0; round < 4 && is_purged; round++) {
        op_wait_on_clock(&(size_t){2000});
        is_purged = work_until_purged();
    }
    if (is_purged && !tested.disturbed && !tested.is_opaque && upstream.refusals == refusals)
        caches_check_purge("an idle pool");
}
