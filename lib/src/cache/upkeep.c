/* See upkeep.h. */
#include "upkeep.h"

#include "../levels/trim.h"
#include "pages.h"

#include <time.h>

enum {
    /* This fraction of the heap must come or go, to pay for a look at all its pages. */
    SCAN_DIVISOR = 32,
    /* A drop is a net free of this many budgets... */
    BUDGETS_A_DROP = 2,
    /* ...and one that follows another within this many periods is taken for part of a loop. */
    PERIODS_A_LOOP = 10
};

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
    const bool is_new = period > depot->period;
    if (is_new) {
        depot->period = period;
        depot->large_last_peak_bytes = depot->large_peak_bytes;
        depot->large_peak_bytes = depot->large_bytes;
        sgi_depot_dissolve(pool);
        sgi_pages_age(&depot->loose);
    }
    if (is_new || atomic_load_explicit(&depot->pages_are_due, memory_order_relaxed))
        atomic_store_explicit(&depot->pages_are_due, !sgi_pages_release_due(&depot->loose),
                              memory_order_relaxed);
}

/* Only a new peak counts, or a loop over blocks of both levels would lose its pages each time. */
void sgi_upkeep_count_large(sgi_pool *pool, ptrdiff_t bytes)
{
    struct depot *const depot = pool->depot;
    depot->large_bytes += bytes;
    if (depot->large_bytes > depot->large_peak_bytes)
        depot->large_peak_bytes = depot->large_bytes;
    const ptrdiff_t growth = depot->large_bytes - depot->large_last_peak_bytes;
    if (growth <= (ptrdiff_t)(pool->heap_bytes / SCAN_DIVISOR))
        return;
    depot->large_last_peak_bytes = depot->large_bytes;
    sgi_depot_dissolve(pool);
    sgi_pages_release(&depot->loose, (size_t)growth);
}

/* Steps get shorter towards the end, for if blocks go in no order, only then do pages come free. */
static size_t drop_step_bytes(const sgi_pool *pool)
{
    const struct depot *const depot = pool->depot;
    return smaller(pool->heap_bytes / SCAN_DIVISOR,
                   depot->out_bytes / 2 + depot->limits.batch_bytes);
}

/* No call may follow a drop for long, or none that misses its bin. So its pages go while it lasts.
 */
void sgi_upkeep_count_freed(sgi_pool *pool, size_t bytes)
{
    struct depot *const depot = pool->depot;
    struct drop *const drop = &depot->drop;
    const size_t step_bytes =
        drop->under_way ? drop_step_bytes(pool) : BUDGETS_A_DROP * depot->limits.budget_bytes;
    depot->out_bytes -= bytes;
    if (step_bytes == 0 || depot->out_bytes + step_bytes > drop->mark_bytes)
        return;
    const bool in_loop = drop->under_way ? drop->in_loop : depot->period < drop->loop_ends;
    *drop = (struct drop){.mark_bytes = depot->out_bytes,
                          .under_way = true,
                          .in_loop = in_loop,
                          .loop_ends = depot->period + PERIODS_A_LOOP};
    if (!in_loop)
        sgi_pages_release(&depot->loose, SIZE_MAX);
}

void sgi_upkeep_count_taken(sgi_pool *pool, size_t bytes)
{
    struct depot *const depot = pool->depot;
    depot->out_bytes += bytes;
    if (depot->out_bytes > depot->drop.mark_bytes + pool->heap_bytes / SCAN_DIVISOR) {
        depot->drop.mark_bytes = depot->out_bytes;
        depot->drop.under_way = false;
    }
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
    sgi_pages_discard(&depot->loose, pool->uncut, pool->uncut_bytes);
    for (size_t c = 0; c < CLASSES; c++) {
        const size_t blocks = depot->limits.full_batches * depot->shelves[c].batch_blocks;
        sgi_pages_discard(&depot->loose, depot->storage[c], blocks * sizeof(void *));
    }
    return bytes;
}
