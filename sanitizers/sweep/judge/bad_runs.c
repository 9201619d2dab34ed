/* See bad_runs.h. */
#include "bad_runs.h"

#include "../run/jobs.h"
#include "stacks.h"
#include "whose.h"

struct shared_run {
    struct run run;
    struct map_entry *shared; /* its value is the outcome of the most telling such run */
};

/* One fault of one outcome. */
struct case_file {
    const struct outcome *outcome;
    struct fault *fault;
    unsigned zero_arguments; /* of the test's call, as a mask: those that are still to be tried */
    struct case_file *tried; /* the one whose repeats stand for this one's */
};

static LIST(struct shared_run) shared_runs;
static LIST(struct case_file) cases;

/* A single failure points at the call to blame. A lasting one may have come long before it. */
static int by_worth(const void *a, const void *b)
{
    const struct run *const left = a, *const right = b;
    return left->lasting != right->lasting ? left->lasting - right->lasting : in_order(a, b);
}

static count_t with_stack(count_t hash, const struct call_stack *stack)
{
    return hash_bytes(hash, (const char *)&stack, sizeof(void *));
}

void add_bad_run(struct outcome *outcome)
{
    static void *outcomes;
    count_t hash = outcome->run.lasting;
    EACH_RECORD(record, outcome->log) {
        if (record->type == RECORD_FAILED)
            hash = with_stack(hash, stack_of(record));
        if (record->type == RECORD_STACK)
            (void)stack_of(record); /* so that the symbolizer starts once */
    }
    EACH(at, outcome->faults) {
        const char *const kind = text("%s %d %d", at->kind, at->signal, holder_of(outcome, at));
        hash = with_stack(hash_bytes(hash, kind, strlen(kind)), at->stack);
    }
    struct map_entry *const shared = entry_for(&outcomes, text("%llx", hash));
    APPEND(shared_runs, (struct shared_run){outcome->run, shared});
    struct outcome *const old = shared->value;
    shared->value = old == NULL || by_worth(&outcome->run, &old->run) < 0 ? outcome : old;
    if (old != NULL)
        free_outcome(shared->value == old ? outcome : old);
}

/* ---- Which failed call is to blame ---- */

/* A hang can be stopped at any line, and an uncaught bad_alloc is thrown where the call failed. */
static struct sighting sighting_of(const struct fault *fault, const struct sweep_record *failure)
{
    const bool has_place = fault->verdict != HANG && !fault->bad_alloc && fault->stack->count != 0;
    return (struct sighting){rule_of(fault),    has_place ? fault->stack : stack_of(NULL),
                             stack_of(failure), NULL,
                             fault->by_block,   has_place ? 0 : count_wrappers(stack_of(failure))};
}

enum { LASTING_FROM_HERE = 1, ALONE = 2 };

/* How this call's failure has led to this fault in the runs that began with it. */
static count_t *evidence_for(const struct fault *fault, const struct sweep_record *failure)
{
    static void *evidence;
    const struct sighting sighting = sighting_of(fault, failure);
    return &entry_for(&evidence, spelling_of(&sighting).lines)->count;
}

/* A lasting failure has many failed calls, and the last may only be one of an error message. The
 * one to blame is enough by itself in another run, or else it is the latest with which such a run
 * began. A shard has not made all runs, so one that is listed comes before that. */
static void blame(const struct case_file *at)
{
    bool listed = false;
    EACH_RECORD(record, at->outcome->log) {
        if (record->type != RECORD_FAILED)
            continue;
        const struct sighting sighting = sighting_of(at->fault, record);
        const count_t evidence = *evidence_for(at->fault, record);
        if ((evidence & ALONE) != 0) {
            at->fault->blamed = record;
            return;
        }
        const bool is_listed = known_lists(&sighting);
        if (is_listed ? !listed || evidence != 0 : !listed && evidence != 0)
            at->fault->blamed = record;
        listed |= is_listed;
    }
}

/* ---- Further runs ---- */

/* Where threads or processes race, only a stack and a turn name the same call again. */
static struct run again(struct case_file *at)
{
    const struct outcome *const outcome = at->outcome;
    struct run run = outcome->run;
    if (outcome->failed_turn != 0) {
        run.stack = outcome->failed_stack;
        run.turn = outcome->failed_turn;
    }
    run.purpose = at;
    return run;
}

static void take_probe(struct outcome *outcome)
{
    struct case_file *const at = outcome->run.purpose;
    unsigned seen = 0;
    EACH_RECORD(record, outcome->log) {
        if (record->type == RECORD_ARGUMENTS)
            seen |= record->flag;
        if (record->type == RECORD_MARK_USED && is_same_use(at->fault, stack_of(record)))
            at->fault->standing = NOT_UNDER_TEST;
    }
    if (outcome->run.probed_argument == 0)
        at->zero_arguments = seen;
    free_outcome(outcome);
}

/* Did the test hand on a NULL? Each argument that is 0 is replaced in turn, by a mark. */
static void probe_arguments(void)
{
    for (unsigned argument = 0; argument < PROBED_ARGUMENTS; argument++) {
        struct runs runs = {NULL, 0};
        EACH(at, cases) {
            struct run run = again(at);
            run.probed_argument = argument;
            if (at->fault->standing == COUNTS &&
                (argument == 0 || (at->zero_arguments >> argument & 1)) &&
                (run.probed_call = call_to_probe(at->fault)) != NULL)
                APPEND(runs, run);
        }
        run_all(runs, take_probe);
    }
}

/* A crash among threads may move a little, but a block comes from where it did. */
static bool is_same_fault(const struct fault *a, const struct fault *b)
{
    return strcmp(rule_of(a), rule_of(b)) == 0 &&
           (!a->by_block || strcmp(site_of(a->stack), site_of(b->stack)) == 0);
}

static void take_repeat(struct outcome *outcome)
{
    struct fault *const fault = ((struct case_file *)outcome->run.purpose)->fault;
    const struct fault *same = NULL;
    EACH(other, outcome->faults)
        if (is_same_fault(fault, other))
            same = other;
    fault->repeats++;
    fault->came_again += same != NULL;
    if (same != NULL && *fault->words == '\0')
        fault->words = text("%s", same->words); /* a forked run has no stderr of its own */
    free_outcome(outcome);
}

/* A fault that comes by chance is unlikely to come in every repeat. */
static unsigned repeats_for(const struct case_file *at)
{
    enum { RACING = 7, OTHERS = 3 };
    if (at->fault->verdict == HANG || options.valgrind)
        return 1;
    return at->outcome->threads || at->outcome->counters > 1 ? RACING : OTHERS;
}

static void confirm(void)
{
    static void *by_lines;
    struct runs runs = {NULL, 0};
    EACH(at, cases) {
        const struct sighting sighting = sighting_of(at->fault, at->fault->blamed);
        if (at->fault->standing != COUNTS || known_lists(&sighting))
            continue;
        struct map_entry *const first = entry_for(&by_lines, spelling_of(&sighting).lines);
        for (unsigned i = 0; first->value == NULL && i < repeats_for(at); i++)
            APPEND(runs, again(at));
        at->tried = first->value = first->value != NULL ? first->value : at;
    }
    run_all(runs, take_repeat);
    EACH(at, cases) {
        if (at->tried != NULL && at->tried->fault->came_again != at->tried->fault->repeats) {
            at->fault->standing = UNSTEADY;
            at->fault->repeats = at->tried->fault->repeats;
            at->fault->came_again = at->tried->fault->came_again;
        }
    }
}

/* ---- All steps ---- */

static void open_cases(const struct outcome *outcome)
{
    EACH(fault, outcome->faults) {
        APPEND(cases, (struct case_file){.outcome = outcome, .fault = fault});
        *evidence_for(fault, outcome->failure) |= outcome->run.lasting ? LASTING_FROM_HERE : ALONE;
    }
}

struct bad_runs settle_bad_runs(void)
{
    struct bad_runs runs = {NULL, 0};
    if (shared_runs.count != 0)
        qsort(shared_runs.at, shared_runs.count, sizeof *shared_runs.at, by_worth);
    EACH(at, shared_runs) {
        const struct outcome *const outcome = at->shared->value;
        APPEND(runs, (struct bad_run){at->run, outcome});
        if (at->shared->count++ == 0)
            open_cases(outcome);
    }
    EACH(at, cases) {
        blame(at);
        if (options.under_test.count != 0 && is_tests_fault(at->outcome, at->fault))
            at->fault->standing = NOT_UNDER_TEST;
    }
    if (options.under_test.count != 0)
        probe_arguments();
    confirm();
    EACH(at, cases) {
        const struct sighting sighting = sighting_of(at->fault, at->fault->blamed);
        if (at->fault->standing == COUNTS)
            at->fault->entry = known_add(&sighting);
    }
    known_match();
    return runs;
}
