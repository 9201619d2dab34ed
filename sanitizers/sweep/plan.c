/* See plan.h. */
#include "plan.h"

static struct choice plan; /* by stack, `first` and `last` count the stacks from 1 */
static struct failure latest;
static bool whole, has_failed[STACK_SLOTS];

count_t make_plan(struct choice choice)
{
    const count_t calls = baseline->trial.calls;
    if (choice.first > calls)
        quit("the range starts at %llu, but the program makes only %llu calls", choice.first,
             calls);
    plan = choice;
    plan.last = choice.last < calls ? choice.last : calls;
    if (choice.by_stack) {
        plan.first = 1, plan.last = 0;
        for (size_t i = 0; i < baseline->stack_count; i++) {
            plan.first += baseline->stacks[i].call < choice.first;
            plan.last += baseline->stacks[i].call <= choice.last;
        }
    }
    if (plan.last < plan.first)
        quit(baseline->stack_count != 0
                 ? "no stack makes its first call in that range"
                 : "--by-stack needs unwind tables, libgcc, and version 0.2.0 of the library");
    if (plan.sample > plan.last - plan.first + 1)
        plan.sample = plan.last - plan.first + 1;
    whole = !choice.by_stack && plan.sample == calls;
    return plan.sample;
}

/* SplitMix64, which is the same with every libc. */
static count_t next_random(void)
{
    count_t z = plan.seed += 0x9E3779B97F4A7C15U;
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9U;
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBU;
    return z ^ (z >> 31);
}

/* Each is picked with the chance that fills the sample exactly. */
struct failure next_failure(void)
{
    if (latest.call != 0 && !latest.lasting) {
        latest.lasting = true;
    } else if (plan.sample != 0) {
        while (next_random() % (plan.last - plan.first + 1) >= plan.sample)
            plan.first++;
        latest =
            plan.by_stack ? baseline->stacks[plan.first - 1] : (struct failure){.call = plan.first};
        plan.first++;
        plan.sample--;
    } else {
        latest = (struct failure){0};
    }
    return latest;
}

void note_failed_stack(count_t stack)
{
    for (size_t i = 0; whole && i < baseline->stack_count; i++)
        has_failed[i] |= baseline->stacks[i].stack == stack;
}

count_t plan_missed_stacks(void)
{
    size_t missed = 0;
    for (size_t i = 0; whole && i < baseline->stack_count; i++)
        if (!has_failed[i])
            baseline->stacks[missed++] = baseline->stacks[i];
    whole = false;
    plan = (struct choice){.first = 1, .last = missed, .sample = missed, .by_stack = true};
    return missed;
}
