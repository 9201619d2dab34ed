/* Shrinking a trace. */
#include "trace.h"

static struct trace best;
static bool (*breaks)(const struct trace *candidate);

/* Takes over the candidate. */
static bool try_trace(struct trace candidate)
{
    const bool same = breaks(&candidate);
    trace_free(same ? &best : &candidate);
    if (same)
        best = candidate;
    return same;
}

static bool drop_ops(void)
{
    const size_t before = best.count;
    for (size_t span = best.count; span > 0; span = span > 4 ? span / 2 : span - 1)
        for (size_t at = 0; at < best.count;)
            if (!try_trace(trace_without(&best, at, at + span)))
                at += span > 4 ? span : 1;
    return best.count < before;
}

/* Sets one argument, and drops the operation at `dropped` if there is one. */
static bool try_value(size_t index, size_t arg, size_t value, size_t dropped)
{
    const size_t old = best.ops[index].args[arg];
    best.ops[index].args[arg] = value;
    const struct trace candidate = trace_without(&best, dropped, dropped + 1);
    best.ops[index].args[arg] = old;
    return try_trace(candidate);
}

static bool lower_value(size_t index, size_t arg)
{
    const struct arg_rule *const rule = grammar[best.ops[index].code].args[arg];
    const size_t value = best.ops[index].args[arg];
    const size_t lower[] = {rule->least,
                            1,
                            8,
                            129,
                            value / 2,
                            value & ~7U,
                            value & 7,
                            value - value / 8,
                            value - value / 128,
                            value - 8,
                            value & (value - 1),
                            value - 1};
    /* Near the top, a step down is no simpler. */
    const size_t choices = value > HALF / 2 ? 4 : LENGTH(lower);
    for (size_t i = 0; i < choices && !is_name(rule); i++)
        if (lower[i] >= rule->least && lower[i] < value &&
            try_value(index, arg, lower[i], best.count))
            return true;
    return false;
}

static bool lower_values(void)
{
    bool lowered = false;
    for (size_t index = 0; index < best.count; index++)
        for (size_t arg = 0; grammar[best.ops[index].code].args[arg] != NULL; arg++)
            while (lower_value(index, arg))
                lowered = true;
    return lowered;
}

/* Several requests often serve only to use memory up, which one longer run may do as well. */
static bool lengthen_runs(void)
{
    for (size_t index = 0; index < best.count; index++) {
        for (size_t other = 0; other < best.count && best.ops[index].code == OP_RUN; other++) {
            const size_t more = best.ops[other].code == OP_RUN ? best.ops[other].args[1] : 1;
            if (other != index && try_value(index, 1, best.ops[index].args[1] + more, other))
                return true;
        }
    }
    return false;
}

struct trace trace_shrunk(struct trace trace, bool (*still_breaks)(const struct trace *candidate))
{
    best = trace;
    breaks = still_breaks;
    while (drop_ops() || lower_values() || lengthen_runs())
        continue;
    return best;
}
