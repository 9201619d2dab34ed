/* See tuning.h. */
#include "tuning.h"

#include "../../lib/src/cache/depot.h"

#define FIELD(name) offsetof(struct depot_limits, name)

/* In the order of the grammar's words. A value is moved into its range, or down to a power of two.
 */
static const struct rule_of_limit {
    size_t offset, least, most;
    bool is_power;
    size_t per_step; /* what `limit steps 1` makes it; 0 if it is no step's size */
} rules[] = {
    {FIELD(batch_bytes), 128, 65536, false, 0},
    {FIELD(stocked_batches), 0, 1024, false, 0},
    {FIELD(full_batches), 1, 1024, false, 0},
    {FIELD(near_bytes), 0, HALF / 2, false, 0},
    {FIELD(sift_period), 0, HALF, false, 0},
    {FIELD(first_blocks), 1, MOST_BATCH_BLOCKS, false, 0},
    {FIELD(budget_bytes), 0, 1 << 27, false, 0},
    {FIELD(page_bytes), 128, 65536, true, 0},
    {FIELD(drain_blocks), 1, HALF, false, 2},
    {FIELD(halve_blocks), 1, HALF, false, 2},
    {FIELD(carve_effort), 1, HALF, false, 8},
    {FIELD(purge_effort), 1, HALF, false, 8},
    {FIELD(purge_spans), 1, MOST_SPANS, false, 1},
    {FIELD(discard_bytes), 0, HALF, false, 1024},
    {FIELD(cut_bytes), 256, 1 << 30, true, 512},
    {FIELD(patience), 1, HALF, false, 200},
    {FIELD(region_bytes), 512, 1 << 20, true, 512},
    {FIELD(list_blocks), 1, HALF, false, 2},
    {FIELD(chunk_bytes), 256, 4096, true, 256},
};
_Static_assert(LENGTH(rules) == LIMITS, "each limit needs a row");

static struct choices {
    size_t steps; /* 0 if there is no such line */
    bool has[LIMITS], has_any;
    size_t values[LIMITS];
} chosen;

void tuning_start(void)
{
    chosen = (struct choices){0};
}

bool tuning_is_chosen(void)
{
    return chosen.has_any;
}

void op_limit(const size_t *args)
{
    chosen.has_any = chosen.has[args[0]] = true;
    chosen.values[args[0]] = args[1];
}

void op_limit_steps(const size_t *args)
{
    chosen.has_any = true;
    chosen.steps = args[0];
}

static struct depot_limits as_chosen(struct depot_limits limits)
{
    for (size_t i = 0; i < LIMITS; i++) {
        const struct rule_of_limit *const rule = &rules[i];
        size_t value = chosen.has[i] ? chosen.values[i] : chosen.steps * rule->per_step;
        if (!chosen.has[i] && value == 0)
            continue;
        value = larger(rule->least, smaller(value, rule->most));
        while (rule->is_power && (value & (value - 1)) != 0)
            value &= value - 1;
        memcpy((char *)&limits + rule->offset, &value, sizeof value);
    }
    return limits;
}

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
    limits.spins = 1;
    limits.has_page_map = tested.is_default;
    return limits;
}

WRAPPED(void, sgi_depot_attach, sgi_pool *pool, struct depot *depot, struct depot_limits limits)
{
    __real_sgi_depot_attach(pool, depot,
                            as_chosen(tested.is_scaled_down ? small_limits(256, true) : limits));
}

void tuning_attach_caches(size_t batch_bytes, bool growing)
{
    static struct depot depot;
    memset(&depot, 0x77, sizeof depot); /* it must not rely on the last run */
    __wrap_sgi_depot_attach(tested.pool, &depot, small_limits(batch_bytes, growing));
}
