/* Runs make one finding if the same thing went wrong at the same place, whichever call had failed.
 * Where a fault has no place, that of the failed call stands in. */
#include "findings.h"

#include "describe.h"
#include "stacks.h"

enum { MOST_LISTED = 12, MOST_OTHERS = 4 };

struct bad_run {
    struct run run;
    struct map_entry *shared; /* its value is the outcome of the first such run */
};

struct finding {
    const char *cause;
    const char *hang_after;    /* the place of the failed call, if the first run hung */
    LIST(struct bad_run) runs; /* the most telling one first */
};

static LIST(struct bad_run) bad_runs;
static LIST(struct finding) findings;

static int by_number(const void *a, const void *b)
{
    const struct run *const left = a, *const right = b;
    return left->call != right->call ? (left->call < right->call ? -1 : 1)
                                     : left->lasting - right->lasting;
}

/* A single failure points at the call to blame. A lasting one may have come long before it. */
static int by_worth(const void *a, const void *b)
{
    const struct run *const left = a, *const right = b;
    return left->lasting != right->lasting ? left->lasting - right->lasting : by_number(a, b);
}

static int by_first_run(const void *a, const void *b)
{
    return by_number(((const struct finding *)a)->runs.at, ((const struct finding *)b)->runs.at);
}

/* Runs with the same faults and stacks share one outcome. */
void add_bad_run(struct outcome *outcome)
{
    static void *outcomes;
    count_t hash = hash_of(0, stack_of(outcome->failure), strlen(stack_of(outcome->failure)));
    for (const struct fault *at = outcome->faults.at;
         at < outcome->faults.at + outcome->faults.count; at++)
        hash = hash_of(hash_of(hash + (count_t)at->signal, at->kind, strlen(at->kind)), at->stack,
                       strlen(at->stack));
    struct map_entry *const shared = entry_for(&outcomes, text("%llx", hash));
    APPEND(bad_runs, (struct bad_run){outcome->run, shared});
    struct outcome *const old = shared->value;
    shared->value = old == NULL || by_worth(&outcome->run, &old->run) < 0 ? outcome : old;
    if (old != NULL)
        free_outcome(shared->value == old ? outcome : old);
}

static const char *failed_site(const struct bad_run *run)
{
    return site_of(stack_of(((const struct outcome *)run->shared->value)->failure), true);
}

/* A loop can be stopped at any of its lines, so hangs after the same failed call are one too. */
static void group(const struct bad_run *run)
{
    const struct fault *const fault = ((const struct outcome *)run->shared->value)->faults.at;
    const char *const site =
        fault->bad_alloc ? "bad_alloc" : site_of(fault->stack, fault->by_block);
    const char *const cause =
        text("%s %d %s", fault->kind, fault->signal, *site ? site : failed_site(run));
    const char *const hang_after =
        fault->verdict == HANG && *failed_site(run) ? failed_site(run) : NULL;
    size_t i = 0;
    while (i < findings.count && findings.at[i].cause != cause &&
           (hang_after == NULL || findings.at[i].hang_after != hang_after))
        i++;
    if (i == findings.count)
        APPEND(findings, (struct finding){cause, hang_after, {NULL, 0}});
    APPEND(findings.at[i].runs, *run);
}

static void print_runs(struct finding *finding)
{
    struct bad_run *const runs = finding->runs.at;
    const size_t count = finding->runs.count, listed = smaller(count, MOST_LISTED);
    const char *seen = text("%s\n", failed_site(runs));
    for (size_t i = 1, shown = 0; i < count && shown < MOST_OTHERS; i++) {
        const char *const before = seen;
        add_line(&seen, failed_site(&runs[i]));
        if (seen != before && runs[i].run.lasting == runs->run.lasting)
            printf("%s      N = %llu%s: %s\n",
                   shown++ == 0 ? "  other failures that lead here:\n" : "", runs[i].run.call,
                   runs[i].run.lasting ? "+" : "", failed_site(&runs[i]));
    }
    qsort(runs, listed, sizeof *runs, by_number);
    printf("  seen in %zu run%s, with N =", count, count == 1 ? "" : "s");
    for (size_t i = 0; i < listed; i++)
        printf(" %llu%s", runs[i].run.call, runs[i].run.lasting ? "+" : "");
    puts(count > listed ? " ..." : "");
}

size_t print_findings(void)
{
    if (bad_runs.count == 0)
        return 0;
    qsort(bad_runs.at, bad_runs.count, sizeof *bad_runs.at, by_worth);
    for (size_t i = 0; i < bad_runs.count; i++)
        EACH_RECORD(record, ((const struct outcome *)bad_runs.at[i].shared->value)->log)
            if (record->type >= RECORD_FAILED && record->type <= RECORD_SIGNAL)
                will_resolve(stack_of(record));
    for (size_t i = 0; i < bad_runs.count; i++)
        group(&bad_runs.at[i]);
    qsort(findings.at, findings.count, sizeof *findings.at, by_first_run);
    for (size_t i = 0; i < findings.count; i++) {
        const struct outcome *const outcome = findings.at[i].runs.at->shared->value;
        printf("\nFinding %zu: ", i + 1);
        print_fault(outcome, outcome->faults.at);
        print_runs(&findings.at[i]);
    }
    return findings.count;
}
