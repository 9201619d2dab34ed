/* The census of thread caches, the depot behind them, and loose memory. The other threads stand
 * still while it looks. */
#include "census.h"

#include "../../lib/src/cache.h"

static void claim_batch(const void *head, size_t count, size_t c, bool within_reach,
                        const char *what)
{
    const size_t size = (c + 1) * STEP, most = world.pool->depot->limits.batch_bytes / size;
    const size_t length = census_claim_list(head, size, within_reach);
    if (length != count)
        broken("batch", "%s counts %zu blocks of %zu bytes, but holds %zu", what, count, size,
               length);
    if (length > most)
        broken("batch", "%s holds %zu blocks of %zu bytes, over its bound of %zu", what, length,
               size, most);
}

static void claim_cache(const struct cache *cache)
{
    const bool own = cache->bins == sgi_impl_bins;
    census_claim_region(cache, sizeof *cache, "a thread's cache");
    for (size_t c = 0; c < LISTS; c++) {
        const size_t whole = world.pool->depot->shelves[c].batch_blocks;
        claim_batch(cache->bins[c].head, whole - cache->bins[c].room, c, own, "a thread's bin");
        if (cache->reserve[c] != NULL)
            claim_batch(cache->reserve[c], whole, c, own, "a thread's reserve");
    }
}

static void claim_shelf(const struct depot *depot, size_t c)
{
    const struct shelf *const shelf = &depot->shelves[c];
    size_t blocks = 0;
    for (size_t i = 0; i < shelf->count; i++) {
        claim_batch(shelf->batches[i].head, shelf->batches[i].count, c, true, "a shelved batch");
        if (shelf->batches[i].count == 0)
            broken("batch", "a shelved batch is empty");
        blocks += shelf->batches[i].count;
    }
    if (blocks != shelf->blocks || shelf->count > depot->limits.full_batches)
        broken("batch", "a shelf counts %zu blocks, and holds %zu in %zu batches", shelf->blocks,
               blocks, shelf->count);
}

static void claim_map(struct chunk *chunk)
{
    const uint64_t *const map = loose_map(chunk);
    size_t bytes = 0, run_bytes = 0;
    for (size_t bit = 0; bit <= chunk->bytes / STEP; bit++) {
        if (map[bit / 64] >> bit % 64 & 1) {
            run_bytes += STEP;
        } else if (run_bytes != 0) {
            census_claim_loose(chunk_start(chunk) + bit * STEP - run_bytes, run_bytes);
            bytes += run_bytes;
            run_bytes = 0;
        }
    }
    if (bytes != chunk->loose_bytes)
        broken("batch", "a chunk counts %zu loose bytes, but its map shows %zu", chunk->loose_bytes,
               bytes);
}

void census_claim_caches(void)
{
    const struct depot *const depot = world.pool->depot;
    size_t caches = 0;
    for (const struct cache *cache = depot->caches; cache != NULL; cache = cache->next, caches++)
        claim_cache(cache);
    if (caches != depot->cache_count)
        broken("cache", "the depot counts %zu caches, but lists %zu", depot->cache_count, caches);
    if (caches > threads_with_cache())
        broken("cache", "a thread has exited, and its cache is still there");
    for (size_t c = 0; c < LISTS; c++)
        claim_shelf(depot, c);
    for (struct chunk *chunk = world.pool->chunks; chunk != NULL; chunk = chunk->older)
        claim_map(chunk);
}
