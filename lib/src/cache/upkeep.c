/* See upkeep.h. */
#include "upkeep.h"

#include "../levels/trim.h"
#include "pages.h"

#include <time.h>

/* The first level must grow by this fraction of the heap, to pay for a look at all its pages. */
enum { PRESSURE_DIVISOR = 32 };

uint64_t sgi_upkeep_now_ms(void)
{
    struct timespec now = {0};
    clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
    return (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000;
}

uint64_t sgi_upkeep_period(const struct depot *depot)
{
    return depot->limits.period_ms != 0 ? sgi_upkeep_now_ms() / depot->limits.period_ms : 0;
}

void sgi_upkeep_enter(sgi_pool *pool, uint64_t period)
{
    struct depot *const depot = pool->depot;
    if (period <= depot->period)
        return;
    depot->period = period;
    depot->large_last_peak_bytes = depot->large_peak_bytes;
    depot->large_peak_bytes = depot->large_bytes;
    sgi_depot_dissolve(pool);
    sgi_pages_age(&depot->loose);
}

/* Only a new peak counts, or a loop over blocks of both levels would lose its pages each time. */
void sgi_upkeep_count_large(sgi_pool *pool, ptrdiff_t bytes)
{
    struct depot *const depot = pool->depot;
    depot->large_bytes += bytes;
    if (depot->large_bytes > depot->large_peak_bytes)
        depot->large_peak_bytes = depot->large_bytes;
    const ptrdiff_t growth = depot->large_bytes - depot->large_last_peak_bytes;
    if (growth <= (ptrdiff_t)(pool->heap_bytes / PRESSURE_DIVISOR))
        return;
    depot->large_last_peak_bytes = depot->large_bytes;
    sgi_depot_dissolve(pool);
    sgi_pages_release(&depot->loose, (size_t)growth);
}

static bool will_be_released(const sgi_pool *pool, struct chunk *chunk)
{
    const bool has_uncut = lies_in(pool->uncut, chunk_start(chunk), chunk->bytes);
    return chunk->loose_bytes + (has_uncut ? pool->uncut_bytes : 0) == chunk->bytes;
}

/* The upstream may keep a chunk that it gets back, so that goes without its pages, or its map's. */
size_t sgi_upkeep_trim(sgi_pool *pool)
{
    struct depot *const depot = pool->depot;
    sgi_depot_dissolve(pool);
    for (struct chunk *chunk = pool->chunks; chunk != NULL; chunk = chunk->older)
        if (will_be_released(pool, chunk))
            sgi_pages_discard(&depot->loose, chunk_start(chunk),
                              chunk->bytes + loose_trailer_bytes(&depot->loose, chunk->bytes));
    const size_t bytes = sgi_release_free_chunks(pool);
    sgi_loose_reindex(&depot->loose, pool->chunks);
    sgi_pages_release(&depot->loose, SIZE_MAX);
    for (size_t c = 0; c < CLASSES; c++) {
        const size_t blocks = depot->limits.full_batches * depot->shelves[c].batch_blocks;
        sgi_pages_discard(&depot->loose, depot->storage[c], blocks * sizeof(void *));
    }
    return bytes;
}
