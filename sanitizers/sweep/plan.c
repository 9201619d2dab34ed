/* See plan.h. */
#include "plan.h"

/* Calls in a row, or the first call from one stack. */
struct span {
    struct run first;
    count_t count;
};

static LIST(struct run) stacks;
static void *failed_stacks; /* a map */
static LIST(struct span) spans;
static struct baseline *only_baseline;
static count_t candidates, wanted; /* the calls that are left in the spans, and to pick of them */
static size_t next_span;
static bool whole;

void plan_add(const struct outcome *baseline)
{
    only_baseline = baseline->run.baseline;
    EACH_RECORD(record, baseline->log)
        if (record->type == RECORD_CALL)
            APPEND(stacks, (struct run){only_baseline, record->number, record->name, false});
    only_baseline->stacks = stacks.count;
}

size_t distinct_stacks(void)
{
    return stacks.count;
}

static void add_span(struct run first, count_t count)
{
    const count_t last =
        first.call + count - 1 < options.last ? first.call + count - 1 : options.last;
    first.call = first.call > options.first ? first.call : options.first;
    if (first.call <= last) {
        APPEND(spans, (struct span){first, last - first.call + 1});
        candidates += last - first.call + 1;
    }
}

count_t make_plan(void)
{
    const count_t calls = only_baseline->calls;
    if (options.first > calls)
        quit("the range starts at %llu, but the program makes only %llu calls", options.first,
             calls);
    for (size_t i = 0; options.by_stack && i < stacks.count; i++)
        add_span(stacks.at[i], 1);
    if (!options.by_stack)
        add_span((struct run){.baseline = only_baseline, .call = 1}, calls);
    if (candidates == 0)
        quit(stacks.count != 0
                 ? "no stack makes its first call in that range"
                 : "--by-stack needs unwind tables, libgcc, and version 0.2.0 of the library");
    wanted = options.sample < candidates ? options.sample : candidates;
    whole = !options.by_stack && wanted == calls;
    return wanted;
}

/* SplitMix64, which is the same with every libc. */
static count_t next_random(void)
{
    count_t z = options.seed += 0x9E3779B97F4A7C15U;
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9U;
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBU;
    return z ^ (z >> 31);
}

/* Each is picked with the chance that fills the sample exactly. */
bool next_run(struct run *run)
{
    static struct run picked;
    while (picked.call == 0 && wanted != 0) {
        struct span *const span = &spans.at[next_span];
        if (next_random() % candidates-- < wanted)
            picked = span->first, wanted--;
        span->first.call++;
        next_span += --span->count == 0;
    }
    *run = picked;
    picked.call = picked.lasting ? 0 : picked.call;
    picked.lasting = picked.call != 0;
    return run->call != 0;
}

void note_failed_stack(count_t stack)
{
    entry_for(&failed_stacks, text("%llx", stack))->count++;
}

count_t plan_missed_stacks(void)
{
    spans.count = next_span = 0;
    candidates = 0;
    for (size_t i = 0; whole && i < stacks.count; i++)
        if (entry_for(&failed_stacks, text("%llx", stacks.at[i].stack))->count == 0)
            add_span(stacks.at[i], 1);
    return wanted = candidates;
}
