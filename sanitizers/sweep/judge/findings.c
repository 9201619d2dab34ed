/* Runs make one finding if the same thing went wrong at the same place, whichever call had failed.
 * Where a fault has no place, that of the failed call stands in. */
#include "findings.h"

#include "../../report/sarif.h"
#include "../run/command.h"
#include "describe.h"
#include "stacks.h"

enum { MOST_LISTED = 12, MOST_OTHERS = 4 };

struct bad_run {
    struct run run;
    struct map_entry *shared; /* its value is the outcome of the first such run */
};

struct finding {
    const struct outcome *outcome; /* of the first run */
    const struct fault *fault;
    const char *cause;
    const char *hang_after;    /* the place of the failed call, if the first run hung */
    LIST(struct bad_run) runs; /* the most telling one first */
};

static LIST(struct bad_run) bad_runs;
static LIST(struct finding) findings;

static int by_number(const void *a, const void *b)
{
    const struct run *const left = a, *const right = b;
    if (left->baseline != right->baseline)
        return left->baseline < right->baseline ? -1 : 1;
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

static count_t with_stack(count_t hash, const struct call_stack *stack)
{
    return hash_bytes(hash, (const char *)&stack, sizeof(void *));
}

/* Runs with the same faults and stacks share one outcome. */
void add_bad_run(struct outcome *outcome)
{
    static void *outcomes;
    count_t hash = outcome->run.lasting;
    EACH_RECORD(record, outcome->log)
        if (record->type == RECORD_FAILED)
            hash = with_stack(hash, stack_of(record));
    EACH(at, outcome->faults)
        hash = with_stack(hash_bytes(hash + (count_t)at->signal, at->kind, strlen(at->kind)),
                          at->stack);
    struct map_entry *const shared = entry_for(&outcomes, text("%llx", hash));
    APPEND(bad_runs, (struct bad_run){outcome->run, shared});
    struct outcome *const old = shared->value;
    shared->value = old == NULL || by_worth(&outcome->run, &old->run) < 0 ? outcome : old;
    if (old != NULL)
        free_outcome(shared->value == old ? outcome : old);
}

static const char *failed_site(const struct bad_run *run)
{
    const struct outcome *const outcome = run->shared->value;
    return allocation_site(stack_of(outcome->failure), outcome->faults.at->stack);
}

static const char *fault_site(const struct outcome *outcome, const struct fault *fault)
{
    return fault->by_block ? allocation_site(fault->stack, stack_of(outcome->last_failure))
                           : site_of(fault->stack);
}

static bool is_known(const struct fault *fault)
{
    return fault->entry->line != NULL;
}

/* The first that is not known, if there is one. */
static const struct fault *fault_of(const struct bad_run *run)
{
    const struct outcome *const outcome = run->shared->value;
    for (size_t i = 0; i < outcome->faults.count; i++)
        if (!is_known(&outcome->faults.at[i]))
            return &outcome->faults.at[i];
    return outcome->faults.at;
}

/* A loop can be stopped at any of its lines, so hangs after the same failed call are one too. */
static void group(const struct bad_run *run)
{
    const struct fault *const fault = fault_of(run);
    const bool known = is_known(fault);
    const char *const site = fault->bad_alloc ? "bad_alloc" : fault_site(run->shared->value, fault);
    const char *const cause =
        text("%d %s %s", known, rule_of(fault), *site ? site : failed_site(run));
    const char *const hang_after =
        fault->verdict == HANG && *failed_site(run) ? text("%d %s", known, failed_site(run)) : "";
    size_t i = 0;
    while (i < findings.count && strcmp(findings.at[i].cause, cause) != 0 &&
           (*hang_after == '\0' || strcmp(findings.at[i].hang_after, hang_after) != 0))
        i++;
    if (i == findings.count)
        APPEND(findings, (struct finding){run->shared->value, fault, cause, hang_after, {NULL, 0}});
    APPEND(findings.at[i].runs, *run);
}

/* Only if that holds for each of its runs, apart from lasting failures that began elsewhere. */
static void print_skips(const struct finding *finding)
{
    const char *names = "", *skips = "";
    EACH(run, finding->runs) {
        const char *const name = system_culprit(run->shared->value, fault_of(run));
        if (name == NULL && run->run.lasting == finding->runs.at->run.lasting)
            return;
        if (name != NULL)
            add_line(&names, name);
    }
    for (; *names != '\0'; names = next_line(names))
        skips = text("%s --skip %s", skips, quoted(text("%.*s", line_length(names), names)));
    printf("  it lies wholly in a system library; to leave it out, add:%s\n", skips);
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
    print_skips(finding);
    qsort(runs, listed, sizeof *runs, by_number);
    printf("  seen in %zu run%s, with N =", count, count == 1 ? "" : "s");
    for (size_t i = 0; i < listed; i++)
        printf(" %llu%s%s", runs[i].run.call, runs[i].run.lasting ? "+" : "",
               options.inputs.count != 0 &&
                       (i + 1 == listed || runs[i + 1].run.baseline != runs[i].run.baseline)
                   ? text(" (%s)", base_name(runs[i].run.baseline->input))
                   : "");
    puts(count > listed ? " ..." : "");
}

/* Each failed call has its own, and so has each fault of a run. */
static void print_entries(const struct finding *finding)
{
    static void *printed;
    EACH(run, finding->runs)
        EACH(fault, ((const struct outcome *)run->shared->value)->faults)
            if (!is_known(fault) && entry_for(&printed, fault->entry->text)->count++ == 0)
                printf("  its entry: %s\n", known_missing_line(fault->entry));
}

/* The frames are the fault's; or if it has no line of the user's, those of the failed call. */
static struct sarif_result sarif_result_for(const struct finding *finding)
{
    const struct outcome *const outcome = finding->outcome;
    const struct call_stack *const stacks[] = {finding->fault->stack,
                                               stack_of(outcome->last_failure)};
    LIST(struct sarif_frame) frames = {NULL, 0};
    bool has_line = false;
    for (size_t i = 0; i < COUNT(stacks) && !has_line; i++) {
        const struct calls *const calls = calls_of(stacks[i]);
        frames.count = 0;
        EACH(call, *calls) {
            if (!call->runtime)
                APPEND(frames,
                       (struct sarif_frame){*call->function ? call->function : NULL,
                                            call->line ? call->file : call->module, call->line});
            has_line |= !call->runtime && call->line != 0;
        }
    }
    const char *const message = text(
        "%s\nThe failed allocation was made in %s.\nRepeat: %s", headline(outcome, finding->fault),
        allocation_site(stacks[1], stacks[0]), repeat_command(outcome, finding->fault));
    const char *const entry = finding->fault->entry->text;
    return (struct sarif_result){rule_of(finding->fault),
                                 message,
                                 frames.at,
                                 frames.count,
                                 text("%016llx", hash_bytes(0, entry, strlen(entry))),
                                 is_known(finding->fault)};
}

static void write_sarif(void)
{
    static LIST(struct sarif_result) results;
    for (size_t i = 0; i < findings.count; i++)
        APPEND(results, sarif_result_for(&findings.at[i]));
    if (!sarif_write(options.sarif, "sgi-oom-sweep", SGI_VERSION, results.at, results.count))
        quit("cannot write %s: %s", options.sarif, strerror(errno));
}

/* A hang can be stopped at any line, and an uncaught bad_alloc is thrown where the call failed. */
static struct sighting sighting_of(const struct fault *fault, const struct sweep_record *failure)
{
    const bool has_place = fault->verdict != HANG && !fault->bad_alloc;
    return (struct sighting){rule_of(fault),    has_place ? fault->stack : stack_of(NULL),
                             stack_of(failure), NULL,
                             fault->by_block,   count_wrappers(stack_of(failure))};
}

/* A lasting failure has many failed calls. It takes one that explains the fault in another run, or
 * one that is listed, or else the last. */
static const struct known_entry *entry_of(const struct outcome *outcome, const struct fault *fault)
{
    static void *explained;
    struct sighting best = sighting_of(fault, NULL);
    EACH_RECORD(record, outcome->log) {
        if (record->type != RECORD_FAILED)
            continue;
        const struct sighting candidate = sighting_of(fault, record);
        if (entry_for(&explained, spelling_of(&candidate).lines)->count != 0)
            return known_add(&candidate);
        if (!known_lists(&best) || known_lists(&candidate))
            best = candidate;
    }
    entry_for(&explained, spelling_of(&best).lines)->count++;
    return known_add(&best);
}

static void make_findings(void)
{
    qsort(bad_runs.at, bad_runs.count, sizeof *bad_runs.at, by_worth);
    EACH(run, bad_runs)
        EACH_RECORD(record, ((const struct outcome *)run->shared->value)->log)
            if (record->type == RECORD_STACK)
                (void)stack_of(record); /* so that the symbolizer starts once */
    EACH(run, bad_runs)
        EACH(fault, ((const struct outcome *)run->shared->value)->faults)
            if (fault->entry == NULL)
                fault->entry = entry_of(run->shared->value, fault);
    known_match();
    EACH(run, bad_runs)
        group(run);
    qsort(findings.at, findings.count, sizeof *findings.at, by_first_run);
}

size_t report_findings(size_t *known)
{
    size_t new = 0;
    if (bad_runs.count != 0)
        make_findings();
    EACH(at, findings) {
        if (is_known(at->fault))
            continue;
        printf("\nFinding %zu: ", ++new);
        print_fault(at->outcome, at->fault);
        print_runs(at);
        if (options.known.count != 0)
            print_entries(at);
    }
    *known = 0;
    EACH(at, findings) {
        const char *const site = fault_site(at->outcome, at->fault);
        if (is_known(at->fault))
            printf("%sKnown (%s): %s, in %s\n", (*known)++ == 0 ? "\n" : "", at->fault->entry->line,
                   headline(at->outcome, at->fault),
                   *site != '\0' ? site : failed_site(at->runs.at));
    }
    if (options.sarif != NULL)
        write_sarif();
    return new;
}
