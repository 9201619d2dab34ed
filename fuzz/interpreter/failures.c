/* See failures.h. */
#include "failures.h"

#include "subject.h"
#include "verdict.h"

bool sweep_has_failed;

static struct plan {
    size_t spared;  /* calls still to be let through first */
    size_t failing; /* calls still to fail */
    size_t ceiling_bytes;
} plan, calloc_plan;

static size_t constructors_to_go; /* until one fails; 0 if none is to */

static struct sweep {
    size_t call;
    bool onward;
} sweeps[SWEPT_KINDS];

static void fail_calls(size_t count)
{
    plan = (struct plan){.failing = count, .ceiling_bytes = SIZE_MAX};
}

void failures_start(void)
{
    fail_calls(0);
    calloc_plan.failing = constructors_to_go = 0;
    sweep_has_failed = false;
    memset(sweeps, 0, sizeof sweeps);
}

static bool is_swept(enum swept kind)
{
    const struct sweep sweep = sweeps[kind];
    const size_t call = ++progress->calls[kind];
    const bool swept = call == sweep.call || (sweep.onward && call > sweep.call);
    sweep_has_failed |= swept;
    return swept;
}

bool upstream_must_fail(size_t held_bytes_after)
{
    const bool swept = is_swept(SWEPT_UPSTREAM);
    if (plan.spared != 0) {
        plan.spared--;
        return swept;
    }
    if (plan.failing != 0) {
        plan.failing--;
        return true;
    }
    return swept || held_bytes_after > plan.ceiling_bytes;
}

bool constructor_must_fail(void)
{
    const bool swept = is_swept(SWEPT_CONSTRUCTOR);
    return (constructors_to_go != 0 && --constructors_to_go == 0) || swept;
}

bool calloc_must_fail(void)
{
    const bool swept = is_swept(SWEPT_CALLOC);
    if (calloc_plan.spared == 0 && calloc_plan.failing != 0) {
        calloc_plan.failing--;
        return true;
    }
    calloc_plan.spared -= calloc_plan.spared != 0;
    return swept;
}

void op_fail_calloc(const size_t *args)
{
    calloc_plan = (struct plan){.spared = args[0] - 1, .failing = args[1]};
}

void op_fail_once(const size_t *args)
{
    (void)args;
    fail_calls(1);
}

void op_fail_next(const size_t *args)
{
    fail_calls(args[0]);
}

void op_fail_always(const size_t *args)
{
    (void)args;
    fail_calls(SIZE_MAX);
}

void op_fail_never(const size_t *args)
{
    (void)args;
    fail_calls(0);
}

void fail_above(size_t held_bytes)
{
    fail_calls(0);
    plan.ceiling_bytes = held_bytes;
}

void op_fail_later(const size_t *args)
{
    plan.spared = args[0];
}

void op_fail_constructor(const size_t *args)
{
    constructors_to_go = args[0];
}

void op_sweep(const size_t *args)
{
    sweeps[args[0]] = (struct sweep){.call = args[1], .onward = args[2] != 0};
}
