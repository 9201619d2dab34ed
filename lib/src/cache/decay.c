/* See decay.h. */
#include "decay.h"

#include "purge.h"

#include <time.h>

enum {
    /* This fraction of the heap must come or go, to pay for a look at all its pages. */
    SCAN_DIVISOR = 32,
    /* A drop is a net free of this many budgets... */
    BUDGETS_A_DROP = 2,
    /* ...and one that follows another within this many periods is taken for part of a loop. */
    PERIODS_A_LOOP = 10,
    STEPS_A_MISS = 8,
    /* A longer gap between visits counts as this, so that the stamps do not wrap around. */
    LONGEST_GAP = 2
};

uint64_t sgi_decay_now_ms(void)
{
    struct timespec now = {0};
    clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
    return (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000;
}

size_t sgi_decay_period(const struct depot *depot)
{
    return (size_t)(sgi_decay_now_ms() / depot->limits.period_ms);
}

static void start_purge(struct depot *depot, size_t young_bytes)
{
    struct purge *const purge = &depot->purge;
    purge->again = purge->next != 0;
    purge->active = true;
    purge->young_bytes += smaller(young_bytes, SIZE_MAX - purge->young_bytes);
    RELAXED_STORE(depot->purging, true);
}

static void end_drop(struct depot *depot)
{
    depot->drop.mark_bytes = depot->out_bytes;
    depot->drop.under_way = false;
}

static void begin_period(struct depot *depot, size_t period)
{
    const size_t gap = smaller(period - RELAXED_LOAD(depot->period), LONGEST_GAP);
    RELAXED_STORE(depot->period, period);
    depot->stamp = (unsigned char)(STAMPED | (depot->stamp + gap));
    if (gap == LONGEST_GAP)
        end_drop(depot);
    depot->large_last_peak_bytes = depot->large_peak_bytes;
    depot->large_peak_bytes = depot->large_bytes;
    sgi_depot_start_draining(depot);
    start_purge(depot, 0);
}

static void take_a_step(sgi_pool *pool)
{
    struct depot *const depot = pool->depot;
    /* A purge must see what is drained, so it waits at its start, or else goes around again. */
    if (sgi_depot_drain(depot))
        depot->purge.again |= depot->purge.next != 0;
    if (depot->purge.active && (depot->purge.next != 0 || !RELAXED_LOAD(depot->draining)))
        sgi_purge_step(pool, &depot->purge);
    RELAXED_STORE(depot->purging, depot->purge.active);
}

/* During a drop, misses are many and each had better be short. At other times they may be few. */
void sgi_decay_step(sgi_pool *pool, size_t period)
{
    struct depot *const depot = pool->depot;
    lock_depot(pool);
    if (period > RELAXED_LOAD(depot->period))
        begin_period(depot, period);
    const bool drops =
        depot->drop.under_way && period + PERIODS_A_LOOP <= depot->drop.loop_ends + 1;
    take_a_step(pool);
    for (size_t i = 1; i < STEPS_A_MISS && !drops && has_work(depot); i++) {
        sgi_depot_let_others_in(pool);
        take_a_step(pool);
    }
    sgi_depot_unlock(pool);
}

/* Only a new peak counts, or a loop over blocks of both levels would lose its pages each time. */
void sgi_decay_count_large(sgi_pool *pool, ptrdiff_t bytes)
{
    struct depot *const depot = pool->depot;
    depot->large_bytes += bytes;
    if (depot->large_bytes > depot->large_peak_bytes)
        depot->large_peak_bytes = depot->large_bytes;
    const ptrdiff_t growth = depot->large_bytes - depot->large_last_peak_bytes;
    if (growth <= (ptrdiff_t)(pool->heap_bytes / SCAN_DIVISOR))
        return;
    depot->large_last_peak_bytes = depot->large_bytes;
    sgi_depot_start_draining(depot);
    start_purge(depot, (size_t)growth);
}

/* Purges come closer together towards the end, for if blocks go in random order, only then do pages
 * come free. */
static size_t drop_step_bytes(const sgi_pool *pool)
{
    const struct depot *const depot = pool->depot;
    return smaller(pool->heap_bytes / SCAN_DIVISOR,
                   depot->out_bytes / 2 + depot->limits.batch_bytes);
}

/* No call may follow a drop for long, or none that misses its bin. So its pages go meanwhile. */
void sgi_decay_count_freed(sgi_pool *pool, size_t bytes)
{
    struct depot *const depot = pool->depot;
    struct drop *const drop = &depot->drop;
    const size_t step_bytes =
        drop->under_way ? drop_step_bytes(pool) : BUDGETS_A_DROP * depot->limits.budget_bytes;
    depot->out_bytes -= bytes;
    if (step_bytes == 0 || depot->out_bytes + step_bytes > drop->mark_bytes)
        return;
    const size_t period = RELAXED_LOAD(depot->period);
    const bool in_loop = drop->under_way ? drop->in_loop : period < drop->loop_ends;
    *drop = (struct drop){.mark_bytes = depot->out_bytes,
                          .under_way = true,
                          .in_loop = in_loop,
                          .loop_ends = period + PERIODS_A_LOOP};
    if (!in_loop)
        start_purge(depot, SIZE_MAX);
}

void sgi_decay_count_taken(sgi_pool *pool, size_t bytes)
{
    struct depot *const depot = pool->depot;
    depot->out_bytes += bytes;
    if (depot->out_bytes > depot->drop.mark_bytes + pool->heap_bytes / SCAN_DIVISOR)
        end_drop(depot);
}
