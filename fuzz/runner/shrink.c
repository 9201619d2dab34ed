/* See shrink.h. */
#include "shrink.h"

#include "../scheduler/tsan.h"

#include <float.h>
#include <time.h>

/* The size of a subject's headers is not known, so the usual ones are tried. */
enum { MOST_HEADER_BYTES = 40 };
enum { SHORT_TRACE = 10, FEW_CHOICES = 16 };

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
        outcome.all[outcome.count++] = progress->change;
    if (has_failed(&outcome) && tsan_is_present()) /* TSan tells a process of each race once */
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
    const struct failure *const failure = failure_in(&outcome, wanted);
    return failure != NULL && is_same_call(failure, wanted);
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

static bool try_lower(size_t index, size_t arg, size_t value)
{
    return value >= grammar[best.ops[index].code].args[arg]->least &&
           value < best.ops[index].args[arg] && try_value(index, arg, value, best.count);
}

/* An adapter takes a remainder of a choice, or some of its bits, so no bisection finds the least.
 */
static void lower_choice(size_t index)
{
    size_t value = best.ops[index].args[0];
    for (size_t small = 0; small < FEW_CHOICES; small++)
        if (try_lower(index, 0, small))
            return;
    for (size_t bit = HALF + 1; bit != 0; bit /= 2)
        value &= (value & bit) && try_lower(index, 0, value & ~bit) ? ~bit : SIZE_MAX;
}

/* First the simplest values, and then a bisection. Near the top a step down is no simpler. */
static bool lower_value(size_t index, size_t arg)
{
    const size_t old = best.ops[index].args[arg];
    const size_t simple[] = {grammar[best.ops[index].code].args[arg]->least, 1, 8, 129};
    if (grammar[best.ops[index].code].features & (WITH_CHOICES | WITH_MAINTAIN))
        lower_choice(index);
    for (size_t i = 0; i < LENGTH(simple); i++)
        try_lower(index, arg, simple[i]);
    for (size_t step = HALF / 2 + 1; step != 0 && best.ops[index].args[arg] <= HALF / 2; step /= 2)
        try_lower(index, arg, best.ops[index].args[arg] - step);
    return best.ops[index].args[arg] != old;
}

/* A loop with less in a lap only takes longer. */
static bool lower_values(void)
{
    bool lowered = false;
    for (size_t index = 0; index < best.count; index++)
        for (size_t arg = 0; grammar[best.ops[index].code].args[arg] != NULL; arg++)
            if (!is_name(grammar[best.ops[index].code].args[arg]) &&
                !op_is(&best.ops[index], LOOPS))
                lowered |= lower_value(index, arg);
    return lowered;
}

/* Drops the other operation, and has this one ask for its blocks or bytes too. */
static bool absorb(size_t index, size_t other)
{
    const struct op op = best.ops[index];
    const struct demand more = op_demand(&best.ops[other]);
    if (op.code == OP_RUN)
        return try_value(index, 1, op.args[1] + (more.blocks != 0 ? more.blocks : 1), other);
    if ((op.code != OP_ALLOC && op.code != OP_REALLOC) || more.blocks == 0)
        return false;
    for (size_t header = 0; header <= MOST_HEADER_BYTES; header += 8) {
        const size_t bytes = product(more.blocks, rounded(more.bytes_each, 8) + header);
        if ((bytes | op.args[1]) >> 30 == 0 && try_value(index, 1, op.args[1] + bytes, other))
            return true;
    }
    return false;
}

/* Several requests often serve only to use memory up, which a larger one may do as well. */
static bool merge_requests(void)
{
    const size_t before = best.count;
    for (size_t index = best.count; index-- > 0 && seconds_now() < end;)
        for (size_t other = best.count; other-- > 0 && index < best.count;)
            if (other != index && other < best.count && absorb(index, other))
                index -= other < index;
    return best.count < before;
}

/* What a plain request must add to its size, to take as much of the heap as this one. */
static size_t extra_bytes(struct demand demand, size_t header)
{
    if (demand.blocks != 1)
        return product(demand.blocks - 1, rounded(demand.bytes_each, 8) + header);
    return header != 0 && demand.align >= header ? demand.align + 8 - header : 0;
}

/* A request of a special kind often serves only to take memory. So may a run, but in a short trace
 * that reads well as it is. */
static bool make_requests_plain(void)
{
    bool changed = false;
    for (size_t i = 0; i < best.count; i++) {
        const struct op op = best.ops[i];
        const struct demand demand = op_demand(&op);
        const bool is_single = demand.blocks == 1 && grammar[op.code].args[0]->kind == ARG_NEW;
        if (!is_single && (op.code != OP_RUN || best.count <= SHORT_TRACE))
            continue;
        for (size_t header = 0; header <= MOST_HEADER_BYTES && best.ops[i].code != OP_ALLOC;
             header += 8) {
            const size_t extra = extra_bytes(demand, header);
            if (header != 0 && extra == 0)
                break;
            struct trace candidate = trace_without(&best, 0, 0);
            candidate.ops[i] = (struct op){OP_ALLOC, 0, {op.args[0], demand.bytes_each + extra}};
            changed |= try_trace(candidate);
        }
    }
    return changed;
}

/* This is done however late it is, since what a finding needs says whether it is known. What
 * follows the failure goes first, or it might be left to show another bug of the same name. */
static void drop_features(void)
{
    if (wanted->op + 1 < best.count)
        try_trace(trace_without(&best, wanted->op + 1, best.count));
    for (unsigned feature = WITH_OVERFLOW; feature != 0; feature /= 2)
        if (trace_features(&best) & feature)
            try_trace(trace_filtered(&best, feature, NULL));
}

struct trace trace_shrunk(struct trace trace, const struct failure *failure, double deadline)
{
    best = trace;
    wanted = failure;
    end = DBL_MAX;
    if (runner.select != NULL)
        drop_features();
    end = deadline;
    /* A shorter trace would miss an expectation for no good reason. */
    while (!is_named(failure, "expect") &&
           (drop_ops() || make_requests_plain() || lower_values() || merge_requests()))
        continue;
    return best;
}
