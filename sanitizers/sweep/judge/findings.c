/* Runs make one finding if the same thing went wrong at the same place, whichever call had failed.
 */
#include "findings.h"

#include "../../report/sarif.h"
#include "../run/command.h"
#include "bad_runs.h"
#include "describe.h"
#include "stacks.h"

enum { MOST_LISTED = 12, MOST_OTHERS = 4 };

struct finding {
    const struct outcome *outcome; /* of the first run */
    const struct fault *fault;
    const char *cause;
    const char *hang_after;    /* the place of the failed call, if the first run hung */
    LIST(struct bad_run) runs; /* the most telling one first */
};

static LIST(struct finding) findings;

static int by_first_run(const void *a, const void *b)
{
    return in_order(((const struct finding *)a)->runs.at, ((const struct finding *)b)->runs.at);
}

enum rank { NEW, BY_CHANCE, KNOWN, DISMISSED };

static enum rank rank_of(const struct fault *fault)
{
    if (fault->standing != COUNTS)
        return fault->standing == UNSTEADY ? BY_CHANCE : DISMISSED;
    return fault->entry->line != NULL ? KNOWN : NEW;
}

/* The first of those that matter most. */
static const struct fault *fault_of(const struct bad_run *run)
{
    const struct fault *best = run->outcome->faults.at;
    EACH(fault, run->outcome->faults)
        best = rank_of(fault) < rank_of(best) ? fault : best;
    return best;
}

static const char *failed_site(const struct bad_run *run)
{
    return allocation_site(stack_of(run->outcome->failure), fault_of(run)->stack);
}

/* Where a fault has no place, that of the failed call stands in. */
static const char *fault_site(const struct fault *fault)
{
    const struct call_stack *const failed = stack_of(fault->blamed);
    const char *const site =
        fault->by_block ? allocation_site(fault->stack, failed) : site_of(fault->stack);
    return *site != '\0' ? site : allocation_site(failed, fault->stack);
}

/* A loop can be stopped at any of its lines, so hangs after the same failed call are one too. */
static void group(const struct bad_run *run)
{
    const struct fault *const fault = fault_of(run);
    const enum rank rank = rank_of(fault);
    const char *const site = fault->bad_alloc ? "bad_alloc" : fault_site(fault);
    const char *const cause = text("%d %s %s", rank, rule_of(fault), site);
    const char *const hang_after =
        fault->verdict == HANG && *failed_site(run) ? text("%d %s", rank, failed_site(run)) : "";
    size_t i = 0;
    while (i < findings.count && strcmp(findings.at[i].cause, cause) != 0 &&
           (*hang_after == '\0' || strcmp(findings.at[i].hang_after, hang_after) != 0))
        i++;
    if (i == findings.count)
        APPEND(findings, (struct finding){run->outcome, fault, cause, hang_after, {NULL, 0}});
    APPEND(findings.at[i].runs, *run);
}

/* Only if that holds for each of its runs, apart from lasting failures that began elsewhere. */
static void print_skips(const struct finding *finding)
{
    const char *names = "", *skips = "";
    EACH(run, finding->runs) {
        const char *const name = system_culprit(run->outcome, fault_of(run));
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
    qsort(runs, listed, sizeof *runs, in_order);
    printf("  seen in %zu run%s, with N =", count, count == 1 ? "" : "s");
    for (size_t i = 0; i < listed; i++)
        printf(" %llu%s%s", runs[i].run.call, runs[i].run.lasting ? "+" : "",
               runs[i].run.baseline->name != NULL &&
                       (i + 1 == listed || runs[i + 1].run.baseline != runs[i].run.baseline)
                   ? text(" (%s)", options.suites.count != 0
                                       ? runs[i].run.baseline->name
                                       : base_name(runs[i].run.baseline->name))
                   : "");
    puts(count > listed ? " ..." : "");
}

/* Each failed call has its own, and so has each fault of a run. */
static void print_entries(const struct finding *finding)
{
    static void *printed;
    EACH(run, finding->runs)
        EACH(fault, run->outcome->faults)
            if (rank_of(fault) == NEW && entry_for(&printed, fault->entry->text)->count++ == 0)
                printf("  its entry: %s\n", known_missing_line(fault->entry));
}

/* The frames are the fault's; or if it has no line of the user's, those of the failed call. */
static struct sarif_result sarif_result_for(const struct finding *finding)
{
    const struct outcome *const outcome = finding->outcome;
    const struct call_stack *const stacks[2] = {finding->fault->stack,
                                                stack_of(finding->fault->blamed)};
    LIST(struct sarif_frame) frames = {NULL, 0};
    bool has_line = false;
    for (size_t i = 0; i < 2 && !has_line; i++) {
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
                                 rank_of(finding->fault) == KNOWN};
}

static void write_sarif(void)
{
    static LIST(struct sarif_result) results;
    EACH(at, findings)
        if (rank_of(at->fault) != BY_CHANCE)
            APPEND(results, sarif_result_for(at));
    if (!sarif_write(options.sarif, "sgi-oom-sweep", SGI_VERSION, results.at, results.count))
        quit("cannot write %s: %s", options.sarif, strerror(errno));
}

static void print_unsteady(const struct finding *finding)
{
    printf("\nDid not come again, and does not count: %s, in %s\n  it came in %u of %u repeats of: "
           "%s\n",
           headline(finding->outcome, finding->fault), fault_site(finding->fault),
           finding->fault->came_again, finding->fault->repeats,
           repeat_command(finding->outcome, finding->fault));
}

struct tally report_findings(void)
{
    static struct bad_runs bad_runs;
    struct tally tally = {0};
    bad_runs = settle_bad_runs();
    EACH(run, bad_runs) {
        if (rank_of(fault_of(run)) == DISMISSED)
            tally.dismissed++;
        else
            group(run);
    }
    if (findings.count != 0)
        qsort(findings.at, findings.count, sizeof *findings.at, by_first_run);
    EACH(at, findings) {
        if (rank_of(at->fault) != NEW)
            continue;
        printf("\nFinding %zu: ", ++tally.new);
        print_fault(at->outcome, at->fault);
        print_runs(at);
        if (options.known.count != 0)
            print_entries(at);
    }
    EACH(at, findings) {
        if (rank_of(at->fault) == BY_CHANCE)
            print_unsteady(at);
        tally.unsteady += rank_of(at->fault) == BY_CHANCE;
    }
    EACH(at, findings)
        if (rank_of(at->fault) == KNOWN)
            printf("%sKnown (%s): %s, in %s\n", tally.known++ == 0 ? "\n" : "",
                   at->fault->entry->line, headline(at->outcome, at->fault), fault_site(at->fault));
    if (options.sarif != NULL)
        write_sarif();
    return tally;
}
