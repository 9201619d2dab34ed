/* See caches.h. The other threads stand still while it looks. */
#include "caches.h"

#include "../interpreter/shadow.h"
#include "../interpreter/threads.h"
#include "corruption.h"
#include "heap_walk.h"
#include "pages.h"

#include "../../lib/src/cache/cache.h"

static struct depot small_depot;
static size_t last_heap_bytes;

static struct depot_limits toy_limits(size_t batch_bytes, bool growing)
{
    return (struct depot_limits){.batch_bytes = batch_bytes,
                                 .stocked_batches = 2,
                                 .full_batches = 4,
                                 .near_bytes = 256,
                                 .sift_period = growing ? 3 : 0,
                                 .first_blocks = growing ? 1 : MOST_BATCH_BLOCKS,
                                 .budget_bytes = growing ? 32 * batch_bytes : 0,
                                 .period_ms = sgi_default_limits.period_ms,
                                 .page_bytes = 256};
}

void caches_attach(size_t batch_bytes, bool growing)
{
    memset(&small_depot, 0x77,
           offsetof(struct depot, storage)); /* it must not rely on the last run */
    sgi_depot_attach(tested.pool, &small_depot, toy_limits(batch_bytes, growing));
}

void caches_start(void)
{
    pages_start();
    last_heap_bytes = 0;
}

WRAPPED(void, sgi_depot_attach, sgi_pool *pool, struct depot *depot, struct depot_limits limits)
{
    __real_sgi_depot_attach(pool, depot, tested.is_toy ? toy_limits(256, true) : limits);
}

bool caches_can_pop(size_t bytes)
{
    return *sgi_impl_own_bins()[(bytes - 1) / STEP].top != NULL;
}

bool caches_can_push(size_t bytes)
{
    const struct sgi_impl_bin *const bin = &sgi_impl_own_bins()[(bytes - 1) / STEP];
    return bin->top != bin->limit;
}

size_t caches_large_bytes(size_t bytes)
{
    const bool has_bin = tested.pool->depot->limits.budget_bytes != 0 && sgi_impl_has_bin(bytes);
    return has_bin ? rounded(bytes, STEP) : bytes;
}

bool caches_own(const void *p, size_t bytes)
{
    const struct depot *const depot = tested.pool->depot;
    return is_inside(p, bytes, depot->storage, sizeof depot->storage);
}

/* Moves *at to the next stretch of loose memory in the chunk, and returns its length, or 0. */
NO_SANITIZE static size_t next_loose(struct chunk *chunk, size_t *at)
{
    const uint64_t *const map = loose_map(chunk);
    size_t bit = *at / STEP, end;
    while (bit < chunk->bytes / STEP && !(map[bit / 64] >> bit % 64 & 1))
        bit += map[bit / 64] == 0 ? 64 - bit % 64 : 1;
    for (end = bit; end <= chunk->bytes / STEP && map[end / 64] >> end % 64 & 1;)
        end += map[end / 64] == UINT64_MAX ? 64 - end % 64 : 1;
    *at = bit * STEP;
    return (end - bit) * STEP;
}

/* ---- Reuse: the pool does not grow while most of it lies idle and would serve ---- */

void caches_note_free(void)
{
    last_heap_bytes = tested.pool->heap_bytes;
}

void caches_check_reuse(size_t size)
{
    const sgi_pool *const pool = tested.pool;
    const bool has_grown = pool->heap_bytes > last_heap_bytes;
    last_heap_bytes = pool->heap_bytes;
    if (!has_grown || tested.disturbed)
        return;
    size_t idle_bytes = 0;
    for (size_t c = 0; c < LISTS; c++)
        idle_bytes += pool->depot->shelves[c].stock.count * (c + 1) * STEP;
    for (struct chunk *chunk = pool->chunks; chunk != NULL; chunk = chunk->older)
        for (size_t at = 0, bytes; (bytes = next_loose(chunk, &at)) != 0; at += bytes)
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
    const size_t page_bytes = (size_t)1 << tested.pool->depot->loose.page_bits;
    for (size_t at = gap_to(start, page_bytes); at + page_bytes <= bytes; at += page_bytes)
        if (shadow_peek(start + at) != NULL)
            changed("pages", "fuzz/sgialloc/caches.c", "trim kept the free page at %s",
                    place_of(start + at));
}

void caches_check_trim(void)
{
    for (struct chunk *chunk = tested.pool->chunks; chunk != NULL; chunk = chunk->older)
        for (size_t at = 0, bytes; (bytes = next_loose(chunk, &at)) != 0; at += bytes)
            expect_given_back(chunk_start(chunk) + at, bytes);
}

/* ---- The walk, and the bounds ---- */

static void claim_batch(struct batch batch, size_t c, size_t most_batches, bool within_reach,
                        const char *what)
{
    const size_t size = (c + 1) * STEP;
    const size_t most = most_batches * (tested.pool->depot->limits.batch_bytes / size);
    if (batch.count > most || batch.count > (size_t)MOST_SHELVED * MOST_BATCH_BLOCKS)
        broken("batch", "%s holds %zu blocks of %zu bytes, over its bound of %zu", what,
               batch.count, size, most);
    for (size_t i = 0; i < batch.count; i++)
        walk_claim_free(batch.blocks[i], size, within_reach);
}

static void claim_bin(const struct cache *cache, size_t c, size_t record_bytes)
{
    const size_t size = (c + 1) * STEP, capacity = cache->usage[c].capacity;
    const struct batch bin = bin_contents(cache, c);
    const bool has_grown = !is_inside(cache->bins[c].limit, 1, cache, record_bytes);
    if (has_grown)
        walk_claim_region(cache->bins[c].limit, slots_bytes(capacity), "a bin's slots");
    if (bin.count > capacity || bin.blocks[bin.count] != NULL)
        broken("batch", "a thread's bin of %zu bytes does not end in NULL", size);
    if (c < LISTS)
        claim_batch(bin, c, CACHE_BATCHES, cache->bins == sgi_impl_own_bins(), "a thread's bin");
    for (size_t i = 0; c >= LISTS && i < bin.count; i++)
        walk_claim_region(bin.blocks[i], size, "a large block in a thread's bin");
}

static void claim_cache(const struct cache *cache)
{
    const struct depot *const depot = tested.pool->depot;
    const size_t record_bytes = sgi_bins_cache_bytes(depot);
    walk_claim_region(cache, record_bytes, "a thread's cache");
    for (size_t c = 0; c < BINS; c++)
        if (c < LISTS || cache->usage[c].capacity != 0)
            claim_bin(cache, c, record_bytes);
}

static void claim_map(struct chunk *chunk)
{
    size_t bytes = 0;
    for (size_t at = 0, more; (more = next_loose(chunk, &at)) != 0; at += more, bytes += more)
        walk_claim_uncut(chunk_start(chunk) + at, more);
    if (bytes != chunk->loose_bytes)
        broken("batch", "a chunk counts %zu loose bytes, but its map shows %zu", chunk->loose_bytes,
               bytes);
}

void caches_claim(void)
{
    const struct depot *const depot = tested.pool->depot;
    size_t caches = 0;
    for (const struct cache *cache = depot->caches; cache != NULL; cache = cache->next, caches++) {
        claim_cache(cache);
        upstream_region_of(cache)->has_mutex = true;
    }
    for (const struct cache *spare = depot->spares; spare != NULL; spare = spare->next)
        claim_cache(spare);
    if (caches > 2 * (threads_highest() + 1))
        broken("cache", "the caches of dead threads pile up: there are %zu", caches);
    if (caches != depot->cache_count)
        broken("cache", "the depot counts %zu caches, but lists %zu", depot->cache_count, caches);
    if (caches > threads_with_cache())
        broken("cache", "a thread has exited, and its cache is still there");
    for (size_t c = 0; c < LISTS; c++)
        claim_batch(depot->shelves[c].stock, c, depot->limits.full_batches, true, "a shelf");
    for (struct chunk *chunk = tested.pool->chunks; chunk != NULL; chunk = chunk->older)
        claim_map(chunk);
}

void caches_damage(void)
{
    for (size_t c = 0; c < LISTS; c++) {
        const struct batch stock = tested.pool->depot->shelves[c].stock;
        const struct batch bin = sgi_cache_peek(tested.pool, c);
        damage_batch(stock.blocks, stock.count, (c + 1) * STEP);
        damage_batch(bin.blocks, bin.count, (c + 1) * STEP);
    }
}
