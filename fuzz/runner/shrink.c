/* See shrink.h. */
#include "shrink.h"

#include <time.h>

static struct trace best;
static const struct failure *wanted;
static double end;

double seconds_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

struct outcome run_for_failure(const struct trace *trace, unsigned flags)
{
    struct outcome outcome = run_in_worker(trace, flags);
    if (!has_failed(&outcome) && !outcome.refused && progress->change.name[0] != '\0')
        outcome.failure = progress->change;
    if (is_named(&outcome.failure, "race")) /* TSan tells a process of each race once */
        runner_stop();
    return outcome;
}

/* A large or long trace may really need the time. */
unsigned flags_to_repeat(const struct failure *failure)
{
    if (is_named(failure, "hang"))
        return RUN_HASTY;
    return is_named(failure, "leak") ? RUN_TO_EXIT : runner.select != NULL ? RUN_QUICK : 0;
}

static bool still_fails(const struct trace *candidate)
{
    if (seconds_now() > end || (runner.is_too_long != NULL && runner.is_too_long(candidate)))
        return false;
    if (runner.select != NULL) {
        struct trace selected = runner.select(candidate);
        const bool applies = trace_equal(&selected, candidate);
        trace_free(&selected);
        if (!applies)
            return false;
    }
    const struct outcome outcome = run_for_failure(candidate, flags_to_repeat(wanted));
    return is_same_failure(&outcome.failure, wanted);
}

/* Takes over the candidate. */
static bool try_trace(struct trace candidate)
{
    const bool same = still_fails(&candidate);
    trace_free(same ? &best : &candidate);
    if (same)
        best = candidate;
    return same;
}

static bool drop_ops(void)
{
    const size_t before = best.count;
    for (size_t span = best.count; span > 0; span = span > 4 ? span / 2 : span - 1)
        for (size_t at = 0; at < best.count && seconds_now() < end;)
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
    /* Near the top a step down is no simpler, and a loop with less in a lap only takes longer. */
    const size_t choices = value > HALF / 2 ? 4 : LENGTH(lower);
    for (size_t i = 0; i < choices && !is_name(rule) && !op_is(&best.ops[index], LOOPS); i++)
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

/* A request of a special kind often serves only to take memory. */
static bool make_requests_plain(void)
{
    bool changed = false;
    for (size_t i = 0; i < best.count; i++) {
        const struct op op = best.ops[i];
        const struct demand demand = op_demand(&op);
        if (op.code == OP_ALLOC || demand.blocks != 1 || grammar[op.code].args[0]->kind != ARG_NEW)
            continue;
        struct trace candidate = trace_without(&best, 0, 0);
        candidate.ops[i] = (struct op){OP_ALLOC, 0, {op.args[0], demand.bytes_each}};
        changed |= try_trace(candidate);
    }
    return changed;
}

struct trace trace_shrunk(struct trace trace, const struct failure *failure, double deadline)
{
    best = trace;
    wanted = failure;
    end = deadline;
    /* A shorter trace would miss an expectation for no good reason. */
    while (!is_named(failure, "expect") &&
           (drop_ops() || make_requests_plain() || lower_values() || lengthen_runs()))
        continue;
    return best;
}
