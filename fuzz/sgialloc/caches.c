/* The census of thread caches, the depot behind them, and loose memory. The other threads stand
 * still while it looks. */
#include "census.h"

#include "../../lib/src/cache/cache.h"

static void claim_batch(struct batch batch, size_t c, size_t most_batches, bool within_reach,
                        const char *what)
{
    const size_t size = (c + 1) * STEP;
    const size_t most = most_batches * (world.pool->depot->limits.batch_bytes / size);
    if (batch.count > most)
        broken("batch", "%s holds %zu blocks of %zu bytes, over its bound of %zu", what,
               batch.count, size, most);
    for (size_t i = 0; i < batch.count; i++)
        census_claim_free(batch.blocks[i], size, within_reach);
}

static void claim_cache(const struct cache *cache)
{
    const bool own = cache->bins == sgi_impl_bins;
    census_claim_region(cache, cache_bytes(world.pool->depot), "a thread's cache");
    upstream_region_of(cache)->has_mutex = true;
    for (size_t c = 0; c < LISTS; c++) {
        const struct batch bin = bin_contents(cache, c);
        claim_batch(bin, c, CACHE_BATCHES, own, "a thread's bin");
        if (bin.blocks[bin.count] != NULL)
            broken("batch", "a thread's bin of %zu bytes does not end in NULL", (c + 1) * STEP);
    }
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

/* With too few stretches or too many, the hints would still work, but seldom be right. */
static void check_stretches(unsigned bits)
{
    const size_t stretches = world.pool->heap_bytes >> bits;
    if (stretches >= HINTS / 2 || (bits != 0 && stretches < HINTS / 4))
        broken("policy", "the heap has %zu stretches for %d hints", stretches, HINTS);
}

void census_claim_caches(void)
{
    const struct depot *const depot = world.pool->depot;
    check_stretches(depot->loose.stretch_bits);
    size_t caches = 0;
    for (const struct cache *cache = depot->caches; cache != NULL; cache = cache->next, caches++)
        claim_cache(cache);
    /* Dead threads' caches are looked for whenever the list has doubled since the last look. */
    if (depot->reap_at_count % 2 != 0 || (caches > 1 && caches > depot->reap_at_count))
        broken("cache", "%zu caches are listed, and dead ones are next looked for at %zu", caches,
               depot->reap_at_count);
    if (caches != depot->cache_count)
        broken("cache", "the depot counts %zu caches, but lists %zu", depot->cache_count, caches);
    if (caches > threads_with_cache())
        broken("cache", "a thread has exited, and its cache is still there");
    for (size_t c = 0; c < LISTS; c++)
        claim_batch(depot->shelves[c].stock, c, depot->limits.full_batches, true, "a shelf");
    for (struct chunk *chunk = world.pool->chunks; chunk != NULL; chunk = chunk->older)
        claim_map(chunk);
}
