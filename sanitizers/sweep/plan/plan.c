/* See plan.h. */
#include "plan.h"

#include "../code/tested.h"
#include "../code/unreached.h"
#include "../judge/stacks.h"
#include "../run/program.h"
#include "select.h"

/* Stacks that differ only outside the code under test are one group. */
struct group {
    struct run first;        /* its first call, in the cheapest baseline that has one */
    struct run second, late; /* from the cheapest that has more; a call of 0 is none */
    const struct baseline *latest;
    bool selected, planned, failed;
};

struct distinct_stack {
    const struct call_stack *frames;
    const char *program;
    bool resizes, selected;
    struct group *group;
};

/* Calls in a row, or one call from a stack. */
struct span {
    struct run first;
    count_t count;
    bool only_alone;
};

static void *stacks_by_name, *groups_by_key;
static LIST(struct distinct_stack *) stacks;
static LIST(struct group *) groups;
static struct runs calls; /* those that the baselines have logged */
static LIST(struct span) spans;
static count_t candidates; /* the calls in the spans */
static bool whole;

static struct map_entry *entry_of(count_t name)
{
    return entry_for(&stacks_by_name, text("%llx", name));
}

/* ---- The calls of the baselines ---- */

void plan_clear(void)
{
    EACH(stack, stacks)
        free(*stack);
    EACH(group, groups)
        free(*group);
    clear_map(&stacks_by_name);
    clear_map(&groups_by_key);
    calls.count = stacks.count = groups.count = 0;
}

static void add_stack(const struct outcome *outcome, const struct sweep_record *record,
                      const char *program)
{
    struct map_entry *const entry = entry_of(record->name);
    outcome->run.baseline->stacks++;
    if (entry->value != NULL)
        return;
    struct distinct_stack *const stack = entry->value = need(malloc(sizeof *stack));
    *stack = (struct distinct_stack){stack_of(record), text("%s", program),
                                     .resizes = (record->flag & CALL_RESIZES) != 0};
    select_add(stack->frames, true);
    note_allocation(stack->frames, false);
    APPEND(stacks, stack);
}

/* An earlier release logs no turn, and a stack only with the first call. */
void plan_add(const struct outcome *outcome)
{
    void *programs = NULL; /* by process */
    outcome->run.baseline->stacks = 0;
    EACH_RECORD(record, outcome->log) {
        struct map_entry *const program = entry_for(&programs, text("%d", record->pid));
        if (record->type == EVENT_FORK || record->type == EVENT_EXEC)
            program->constant = text_of(record);
        if (record->type == RECORD_FILES)
            select_add(stack_of(record), false);
        if (record->type != RECORD_CALL)
            continue;
        const count_t turn = record->flag & ~CALL_RESIZES;
        APPEND(calls, (struct run){outcome->run.baseline, record->number, record->name,
                                   .turn = turn + !turn});
        if (record->name != 0 && turn <= 1 && (!options.each_call || *text_of(record) != '\0'))
            add_stack(outcome, record, program->constant != NULL ? program->constant : "");
    }
    clear_map(&programs);
}

/* A project may build its programs anywhere, so only the system's are in doubt. */
static bool matters(const struct distinct_stack *stack)
{
    const char *const program = real_path(stack->program);
    if (options.under_test.count != 0)
        return outermost_tested(stack->frames) != NULL;
    const char *const on_path = find_program(base_name(program));
    if (after(program, "/usr/lib") == NULL &&
        (*on_path != '/' || strcmp(program, real_path(on_path)) != 0))
        return true;
    EACH(call, *calls_of(stack->frames))
        if (!call->runtime && has_lines(call->module))
            return true;
    EACH(frame, *stack->frames)
        EACH(folder, options.suites)
            if (after(real_path(frame->module), text("%s/", real_path(*folder))) != NULL)
                return true;
    return false;
}

const char *programs_that_matter(const char **others)
{
    const char *names = NULL;
    EACH(stack, stacks)
        if (!lists_program(names, base_name((*stack)->program)) && matters(*stack))
            names =
                text("%s%s%s", names ? names : "", names ? "/" : "", base_name((*stack)->program));
    EACH(stack, stacks) {
        if (*(*stack)->program == '\0')
            return NULL;
        if (!lists_program(names, base_name((*stack)->program)))
            add_line(others, text("the calls of %s, which runs none of your code",
                                  base_name((*stack)->program)));
    }
    return **others != '\0' ? names : NULL;
}

/* ---- Groups ---- */

/* Not by the clock, since each sweep and shard must choose the same. Under libFuzzer even the count
 * of calls varies, for it runs some inputs twice. */
static bool is_cheaper(const struct baseline *a, const struct baseline *b)
{
    bool by_calls = a->calls != b->calls;
    EACH(name, options.within)
        by_calls &= strcmp(*name, "LLVMFuzzerTestOneInput") != 0;
    if (by_calls)
        return a->calls < b->calls;
    return a->input_bytes != b->input_bytes ? a->input_bytes < b->input_bytes : a < b;
}

static int cheapest_first(const void *a, const void *b)
{
    const struct run *const left = a, *const right = b;
    if (left->baseline != right->baseline)
        return is_cheaper(left->baseline, right->baseline) ? -1 : 1;
    return in_order(a, b);
}

static struct group *group_of(const struct distinct_stack *stack)
{
    const char *const part =
        options.under_test.count != 0 && stack->selected ? tested_part(stack->frames) : NULL;
    struct map_entry *const entry =
        entry_for(&groups_by_key,
                  part ? text("%d%s", stack->resizes, part) : text("%p", (const void *)stack));
    if (entry->value == NULL)
        APPEND(groups, entry->value = need(calloc(1, sizeof(struct group))));
    return entry->value;
}

static void add_to_group(struct group *group, const struct run *call)
{
    if (group->first.call == 0)
        group->first = *call;
    else if (group->second.call == 0 && call->baseline == group->latest)
        group->second = *call;
    else if (call->baseline == group->second.baseline)
        group->late = *call;
    group->latest = call->baseline;
}

bool plan_selection(void)
{
    bool all = true;
    select_code();
    EACH(stack, stacks) {
        all &= (*stack)->selected = is_selected((*stack)->frames);
        (*stack)->group = group_of(*stack);
        (*stack)->group->selected = (*stack)->selected;
    }
    if (calls.count != 0)
        qsort(calls.at, calls.count, sizeof *calls.at, cheapest_first);
    EACH(call, calls) {
        const struct distinct_stack *const stack = entry_of(call->stack)->value;
        if (stack != NULL)
            add_to_group(stack->group, call);
        if (stack != NULL && stack->selected && call->turn == 1 && options.under_test.count != 0)
            add_tested_code(call->baseline, stack->frames);
    }
    return all || options.by_stack || options.each_call;
}

/* ---- The runs ---- */

static void add_span(struct run first, count_t count, bool only_alone)
{
    const count_t last =
        first.call + count - 1 < options.last ? first.call + count - 1 : options.last;
    if (first.call == 0)
        return;
    first.call = first.call > options.first ? first.call : options.first;
    const count_t kept = first.call <= last ? last - first.call + 1 : 0;
    if (kept != 0)
        APPEND(spans, (struct span){first, kept, only_alone});
    candidates += kept;
    whole &= kept == count;
}

/* A first call often finds things empty, with nothing yet to lose or to free twice. */
static void add_group(const struct group *group)
{
    add_span(group->first, 1, false);
    add_span(group->second, 1, true);
    add_span(group->late, 1, true);
}

/* SplitMix64, which is the same with every libc. */
static count_t mixed(count_t z)
{
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9U;
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBU;
    return z ^ (z >> 31);
}

static void add_runs(struct runs *runs, struct run run, bool only_alone)
{
    APPEND(*runs, run);
    run.lasting = true;
    if (!only_alone)
        APPEND(*runs, run);
    if (run.stack != 0)
        ((struct distinct_stack *)entry_of(run.stack)->value)->group->planned = true;
}

/* Each is picked with the chance that fills the sample exactly. A stack's shard follows from its
 * name, since racing threads change the order. */
static struct runs pick(count_t wanted, count_t *picked)
{
    struct runs runs = {NULL, 0};
    count_t random = options.seed, numbered = 0;
    if (spans.count != 0)
        qsort(spans.at, spans.count, sizeof *spans.at, in_order);
    EACH(span, spans) {
        for (struct run run = span->first; run.call < span->first.call + span->count; run.call++) {
            if (mixed(random += 0x9E3779B97F4A7C15U) % candidates-- >= wanted)
                continue;
            wanted--;
            if ((run.stack != 0 ? mixed(run.stack) : numbered++) % options.shards !=
                options.shard - 1)
                continue;
            add_runs(&runs, run, span->only_alone);
            ++*picked;
        }
    }
    spans.count = 0;
    return runs;
}

struct runs make_plan(const struct baselines *baselines, count_t *picked)
{
    count_t most = 0;
    whole = options.shards == 1;
    EACH(baseline, *baselines) {
        most = baseline->calls > most ? baseline->calls : most;
        if (!options.by_stack && !options.each_call && baseline->calls != 0)
            add_span((struct run){.baseline = baseline, .call = 1}, baseline->calls, false);
    }
    for (size_t i = 0; options.each_call && i < calls.count; i++) {
        const struct distinct_stack *const stack = entry_of(calls.at[i].stack)->value;
        if (stack != NULL ? stack->selected : options.within.count + options.under_test.count == 0)
            add_span((struct run){.baseline = calls.at[i].baseline, .call = calls.at[i].call}, 1,
                     false);
    }
    EACH(group, groups)
        if (options.by_stack && (*group)->selected)
            add_group(*group);
    if (options.first > most)
        quit("the range starts at %llu, but the program makes only %llu calls", options.first,
             most);
    if (spans.count == 0 && stacks.count == 0)
        quit("to go by stacks needs unwind tables, libgcc, and version 0.2.0 of the library");
    if (spans.count == 0)
        quit(count_stacks().selected == 0
                 ? "--within, --skip and --under-test leave no call to fail"
                 : "no call that is to be failed lies in that range");
    whole &= options.sample >= candidates;
    options.calls_to_fail = options.sample < candidates ? options.sample : candidates;
    return pick(options.calls_to_fail, picked);
}

void note_failed_stack(count_t name)
{
    const struct distinct_stack *const stack = entry_of(name)->value;
    if (stack != NULL)
        stack->group->failed = true;
}

struct runs plan_missed_stacks(void)
{
    count_t picked = 0;
    EACH(group, groups)
        if (whole && !options.by_stack && (*group)->selected && !(*group)->failed)
            add_span((*group)->first, 1, false);
    return pick(candidates, &picked);
}

struct stack_counts count_stacks(void)
{
    struct stack_counts counts = {.all = groups.count};
    EACH(at, groups) {
        const struct group *const group = *at;
        counts.selected += group->selected;
        counts.failed += group->failed;
        counts.left_out += !group->failed && !group->planned && !(whole && group->selected);
        if (group->selected)
            counts.runs += 2U + (group->second.call != 0) + (group->late.call != 0);
    }
    return counts;
}

bool plan_is_whole(void)
{
    return whole;
}
