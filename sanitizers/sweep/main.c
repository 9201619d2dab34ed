/* The course of a sweep: the baselines, the runs with failures, and the conclusion. */
#include "code/unreached.h"
#include "judge/bad_runs.h"
#include "judge/describe.h"
#include "judge/findings.h"
#include "judge/stacks.h"
#include "plan/inputs.h"
#include "plan/plan.h"
#include "run/command.h"
#include "run/forks.h"
#include "run/jobs.h"

#include <unistd.h>

static const struct inputs *inputs;

static struct {
    count_t planned, done, injected, bad, unsearched;
    count_t guard_window;                   /* the least that left some blocks unguarded, or 0 */
    double began, shown_at, lately_seconds; /* the last is a moving average of the runs */
    bool has_advised;
    count_t unforked;
    const char *unchecked, *unserved, *why_unforked;
} progress = {.unchecked = "", .unserved = "", .why_unforked = ""};

/* ---- The runs with failures ---- */

/* An early failure ends a run soon, so the latest runs are the best guess, or else the first. */
static double seconds_left(void)
{
    const double half_run = inputs->seconds / 2;
    const double each = progress.lately_seconds > half_run ? progress.lately_seconds : half_run;
    return (double)(progress.planned - progress.done) * each / (double)options.jobs;
}

static const char *time_left(void)
{
    const double seconds = seconds_left();
    return seconds < 2 * 60     ? text("%.0f s", seconds + 0.5)
           : seconds < 2 * 3600 ? text("%.0f min", seconds / 60)
                                : text("%.0f h", seconds / 3600);
}

static void advise(void)
{
    const count_t runs = progress.has_advised || seconds_left() < 60 ? 0 : count_stacks().runs;
    if (runs == 0 || 2 * runs > progress.planned)
        return;
    progress.has_advised = true;
    fprintf(stderr, "This will take about %s. With --by-stack it takes %llu runs, and not %llu.\n",
            time_left(), runs, progress.planned);
}

/* A log gets a line now and then; a terminal, one line that changes. */
static void show_progress(void)
{
    const bool terminal = isatty(STDERR_FILENO), finished = progress.done == progress.planned;
    if (!finished && now_seconds() - progress.shown_at < (terminal ? 0.1 : 5))
        return;
    progress.shown_at = now_seconds();
    if (progress.shown_at - progress.began > 2)
        advise();
    fprintf(stderr, "%llu/%llu runs, %llu bad%s%s", progress.done, progress.planned, progress.bad,
            finished ? "" : text(", about %s left", time_left()),
            !terminal  ? "\n"
            : finished ? "\033[K\n"
                       : "\033[K\r");
}

static void count_run(struct outcome *outcome)
{
    enum { LATELY_RUNS = 64 };
    progress.done++;
    progress.lately_seconds += (outcome->seconds - progress.lately_seconds) /
                               (double)(progress.done < LATELY_RUNS ? progress.done : LATELY_RUNS);
    progress.injected += outcome->failure != NULL || outcome->failed_call != 0;
    const count_t window = guard_window(&outcome->run);
    if (window != 0 && outcome->run.baseline->calls > window && outcome->guarded &&
        (progress.guard_window == 0 || window < progress.guard_window))
        progress.guard_window = window;
    note_failed_stack(outcome->failed_stack);
    EACH_RECORD(record, outcome->log)
        if (options.unreached && record->type == RECORD_FAILED)
            note_allocation(stack_of(record), true);
    add_lines(&progress.unserved, outcome->unserved);
    if (outcome->faults.count != 0) {
        progress.bad++;
        add_bad_run(outcome);
    } else {
        progress.unsearched += outcome->unsearched;
        add_lines(&progress.unchecked, outcome->unchecked);
        free_outcome(outcome);
    }
    show_progress();
}

/* ---- The conclusion ---- */

static void print_limits(void)
{
    const struct stack_counts stacks = count_stacks();
    if (stacks.all != 0)
        printf("Failed %llu of %llu distinct stacks; the options left out %llu.\n", stacks.failed,
               stacks.all, stacks.left_out);
    print_passed_over();
    if (progress.unforked != 0)
        printf("%llu of the %llu runs were not forked, but started anew%s\n", progress.unforked,
               progress.done, *progress.why_unforked ? ", since:" : ".");
    print_last_lines(progress.why_unforked, SIZE_MAX);
    if (progress.guard_window != 0)
        printf("Not checked: bad reads of some blocks, since the heap is too large to guard whole. "
               "Each run guarded the %llu "
               "blocks nearest to its failure, and the first two from each stack; " GUARD_VARIABLE
               "=all guards more, but is slower.\n",
               progress.guard_window);
    if (options.skips_coverage)
        puts("Not checked: the calls of the coverage runtime.");
    if (progress.injected != progress.done)
        printf("%llu runs made fewer calls than the first, and met no failure.\n",
               progress.done - progress.injected);
    if (progress.unsearched != 0)
        printf("%llu runs could not be searched for leaks; use --valgrind%s.\n",
               progress.unsearched, options.malloc ? "" : " or ASan");
    if (inputs->unsearched && options.malloc && progress.bad != 0)
        puts("The first run could not be searched for leaks, so it may have any that are shown.");
    for (const char *line = progress.unchecked; *line != '\0'; line = next_line(line))
        printf("Not checked: %.*s.\n", line_length(line), line);
    if (inputs->wrapper != NULL)
        printf("Not checked: the calls of %s, which is taken for a wrapper; see --only.\n",
               inputs->wrapper);
    for (const char *line = progress.unserved; *line != '\0'; line = next_line(line))
        printf("Not swept: %.*s.\n", line_length(line), line);
}

static int conclude(void)
{
    static const char heading[] =
        "# Known findings, for sgi-oom-sweep --known. A comment begins with #.\n"
        "# kind | where it shows | where the failed call was made | how many such, if over 1\n";
    const struct tally tally = report_findings();
    const bool whole = plan_is_whole() && interruption == 0 && inputs->faulty == 0;
    if (options.unreached)
        print_unreached();
    printf("\n%llu runs, %zu finding%s%s%s\n", progress.done, tally.new, tally.new == 1 ? "" : "s",
           tally.known != 0 ? text(", and %zu known", tally.known) : "",
           tally.unsteady != 0 ? text(", and %zu that did not come again", tally.unsteady) : "");
    if (tally.dismissed != 0)
        printf("Not counted: %zu runs whose fault lies outside the code under test, as when a test "
               "asserts, "
               "hands on a NULL, or does not free what it holds.\n",
               tally.dismissed);
    known_print_unused(whole ? "No longer occurs" : "Did not occur in this part of the sweep");
    print_limits();
    if (options.write_known != NULL && interruption == 0 &&
        !known_write(options.write_known, heading, whole))
        quit("cannot write %s: %s", options.write_known, strerror(errno));
    if (interruption != 0)
        quit("interrupted");
    if (tally.new != 0)
        return STATUS_FINDINGS;
    if (progress.injected == 0 && progress.planned != 0)
        quit("no run met its failure, so nothing was tried");
    if (*progress.unserved != '\0')
        quit("no verdict, since a part of the run was not swept%s",
             options.malloc && options.only == NULL ? "; --only picks one program" : "");
    if (progress.unsearched != 0)
        printf("This is only a partial pass: the program may leak in %llu of the %llu runs.\n",
               progress.unsearched, progress.done);
    return STATUS_CLEAN;
}

int main(int argc, char **argv)
{
    parse_options(argc, argv);
    EACH(path, options.known) {
        const char *const mistake = known_read(*path);
        if (mistake != NULL)
            quit("%s", mistake);
    }
    prepare_command();
    prepare_jobs();
    inputs = run_baselines();
    progress.unchecked = inputs->unchecked;
    progress.unserved = inputs->unserved;
    count_t picked = 0;
    struct runs runs = make_plan(&inputs->baselines, &picked);
    fflush(stdout);
    fprintf(stderr,
            "%s makes %llu allocating call%s%s. Failing %llu of them, %s with all later ones.\n",
            options.suites.count != 0 ? "The suite" : options.command[0], inputs->calls,
            inputs->calls == 1 ? "" : "s",
            options.by_stack ? text(" from %llu stacks", count_stacks().all) : "", picked,
            runs.count == 2 * picked ? "alone and" : "alone, and the first of each stack");
    if (inputs->under_valgrind && !options.valgrind)
        fputs(
            "Hint: the command starts Valgrind, which makes each run slow. The sweep needs none.\n",
            stderr);
    progress.planned = runs.count;
    progress.began = progress.shown_at = now_seconds();
    advise();
    if (options.fork) {
        runs = run_forked(runs, count_run, &progress.why_unforked);
        progress.unforked = runs.count;
    }
    run_all(runs, count_run);
    runs = plan_missed_stacks();
    progress.planned += runs.count;
    run_all(runs, count_run);
    return conclude();
}
