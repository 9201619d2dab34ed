/* See plan.h. */
#include "plan.h"

#include "../judge/stacks.h"
#include "select.h"

struct distinct_stack {
    struct run first; /* its first call, with the cheapest input that has one */
    const struct call_stack *frames;
    bool selected, planned, failed;
};

/* Calls in a row, or the first call from one stack. */
struct span {
    struct run first;
    count_t count;
};

static void *stacks_by_name;
static LIST(struct distinct_stack *) stacks;
static LIST(struct run) calls; /* all of them, if the baselines log each */
static LIST(struct span) spans;
static bool whole;

static struct cursor {
    size_t span;
    count_t passed;             /* in that span */
    count_t candidates, wanted; /* the calls that are left in the spans, and to pick of them */
    count_t random, picked;
} cursor;

static struct map_entry *entry_of(count_t name)
{
    return entry_for(&stacks_by_name, text("%llx", name));
}

/* Not by the clock, since each sweep and shard must choose the same. Under libFuzzer even the count
 * of calls varies, for it runs some inputs twice. */
static bool is_cheaper(const struct baseline *a, const struct baseline *b)
{
    bool by_calls = a->calls != b->calls;
    EACH(name, options.within)
        by_calls &= strcmp(*name, "LLVMFuzzerTestOneInput") != 0;
    return by_calls                           ? a->calls < b->calls
           : a->input_bytes != b->input_bytes ? a->input_bytes < b->input_bytes
                                              : a < b;
}

void plan_add(const struct outcome *outcome)
{
    struct baseline *const baseline = outcome->run.baseline;
    baseline->stacks = 0;
    EACH_RECORD(record, outcome->log) {
        const struct run run = {baseline, record->number, record->name, false};
        if (record->type == RECORD_FILES)
            select_add(stack_of(record), false);
        if (record->type == RECORD_CALL && options.each_call)
            APPEND(calls, run);
        if (record->type != RECORD_CALL || run.stack == 0 ||
            (options.each_call && !*text_of(record)))
            continue;
        struct map_entry *const entry = entry_of(run.stack);
        baseline->stacks++;
        if (entry->value == NULL) {
            struct distinct_stack *const stack = entry->value = need(malloc(sizeof *stack));
            *stack = (struct distinct_stack){run, .frames = stack_of(record)};
            select_add(stack->frames, true);
            APPEND(stacks, stack);
        } else if (is_cheaper(baseline, ((struct distinct_stack *)entry->value)->first.baseline)) {
            ((struct distinct_stack *)entry->value)->first = run;
        }
    }
}

bool plan_selection(void)
{
    bool all = true;
    select_code();
    for (size_t i = 0; i < stacks.count; i++)
        all &= stacks.at[i]->selected = is_selected(stacks.at[i]->frames);
    return all || options.by_stack || options.each_call;
}

static int in_order(const void *a, const void *b)
{
    const struct run *const left = a, *const right = b;
    if (left->baseline != right->baseline)
        return left->baseline < right->baseline ? -1 : 1;
    return (left->call > right->call) - (left->call < right->call);
}

static void add_span(struct run first, count_t count)
{
    const count_t last =
        first.call + count - 1 < options.last ? first.call + count - 1 : options.last;
    first.call = first.call > options.first ? first.call : options.first;
    const count_t kept = first.call <= last ? last - first.call + 1 : 0;
    if (kept != 0)
        APPEND(spans, (struct span){first, kept});
    cursor.candidates += kept;
    whole &= kept == count;
}

/* SplitMix64, which is the same with every libc. */
static count_t mixed(count_t z)
{
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9U;
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBU;
    return z ^ (z >> 31);
}

/* Each is picked with the chance that fills the sample exactly. A stack's shard follows from its
 * name, since racing threads change the order. Call 0 is the end. */
static struct run pick(struct cursor *at)
{
    while (at->wanted != 0) {
        struct run run = spans.at[at->span].first;
        run.call += at->passed++;
        if (at->passed == spans.at[at->span].count)
            at->span++, at->passed = 0;
        if (mixed(at->random += 0x9E3779B97F4A7C15U) % at->candidates-- >= at->wanted)
            continue;
        at->wanted--;
        if ((run.stack != 0 ? mixed(run.stack) : at->picked++) % options.shards ==
            options.shard - 1)
            return run;
    }
    return (struct run){0};
}

count_t make_plan(struct baseline *baselines, size_t count)
{
    count_t most = 0, planned = 0;
    whole = options.shards == 1;
    for (size_t i = 0; i < count; i++) {
        most = baselines[i].calls > most ? baselines[i].calls : most;
        if (!options.by_stack && !options.each_call && baselines[i].calls != 0)
            add_span((struct run){.baseline = &baselines[i], .call = 1}, baselines[i].calls);
    }
    for (size_t i = 0; i < calls.count; i++) {
        const struct distinct_stack *const stack = entry_of(calls.at[i].stack)->value;
        if (stack != NULL ? stack->selected : options.within_code == NULL)
            add_span((struct run){.baseline = calls.at[i].baseline, .call = calls.at[i].call}, 1);
    }
    for (size_t i = 0; options.by_stack && i < stacks.count; i++)
        if (stacks.at[i]->selected)
            add_span(stacks.at[i]->first, 1);
    if (options.first > most)
        quit("the range starts at %llu, but the program makes only %llu calls", options.first,
             most);
    if (spans.count == 0 && stacks.count == 0)
        quit("to go by stacks needs unwind tables, libgcc, and version 0.2.0 of the library");
    if (spans.count == 0)
        quit(count_stacks().selected == 0 ? "--within and --skip leave no call to fail"
                                          : "no call that is to be failed lies in that range");
    qsort(spans.at, spans.count, sizeof *spans.at, in_order);
    whole &= options.sample >= cursor.candidates;
    cursor.wanted = options.calls_to_fail =
        whole || options.sample > cursor.candidates ? cursor.candidates : options.sample;
    cursor.random = options.seed;
    struct cursor trial = cursor;
    for (struct run run; (run = pick(&trial)).call != 0; planned++)
        if (run.stack != 0)
            ((struct distinct_stack *)entry_of(run.stack)->value)->planned = true;
    return planned;
}

bool next_run(struct run *run)
{
    static struct run latest;
    if (latest.call != 0 && !latest.lasting)
        latest.lasting = true;
    else
        latest = pick(&cursor);
    *run = latest;
    return run->call != 0;
}

void note_failed_stack(count_t name)
{
    struct distinct_stack *const stack = entry_of(name)->value;
    if (stack != NULL)
        stack->failed = true;
}

count_t plan_missed_stacks(void)
{
    spans.count = 0;
    cursor = (struct cursor){0};
    for (size_t i = 0; whole && !options.by_stack && i < stacks.count; i++)
        if (stacks.at[i]->selected && !stacks.at[i]->failed)
            add_span(stacks.at[i]->first, 1);
    return cursor.wanted = cursor.candidates;
}

struct stack_counts count_stacks(void)
{
    struct stack_counts counts = {.all = stacks.count};
    for (size_t i = 0; i < stacks.count; i++) {
        const struct distinct_stack *const stack = stacks.at[i];
        counts.selected += stack->selected;
        counts.failed += stack->failed;
        counts.left_out += !stack->failed && !stack->planned && !(whole && stack->selected);
    }
    return counts;
}

bool plan_is_whole(void)
{
    return whole;
}
