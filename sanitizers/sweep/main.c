/* The course of a sweep: the baseline, the runs with failures, and the conclusion. */
#include "command.h"
#include "describe.h"
#include "findings.h"
#include "jobs.h"
#include "plan.h"

#include <unistd.h>

static struct baseline baseline;
static struct outcome *first; /* the baseline's */

static struct {
    count_t planned, done, injected, bad, unsearched;
    double began, shown_at, lately_seconds; /* the last is a moving average of the runs */
    bool has_advised;
    const char *unchecked, *unserved;
} progress = {.unchecked = "", .unserved = ""};

static void add_lines(const char **list, const char *lines)
{
    for (; *lines != '\0'; lines = next_line(lines))
        add_line(list, text("%.*s", line_length(lines), lines));
}

/* ---- The baseline ---- */

static size_t baselines_left;

static bool next_baseline(struct run *run)
{
    *run = (struct run){.baseline = &baseline};
    return baselines_left != 0 && baselines_left-- != 0;
}

static void keep_baseline(struct outcome *outcome)
{
    first = outcome;
}

static void run_baseline(void)
{
    if (first != NULL)
        free_outcome(first);
    first = NULL;
    baselines_left = 1;
    run_all(next_baseline, keep_baseline);
    if (first == NULL)
        quit("interrupted");
}

static void expect_calls(const char *name)
{
    if (first->calls != 0)
        return;
    /* Those are the statuses of a shell, of Valgrind and of the loader. */
    if (first->exit_status == 126 || first->exit_status == 127)
        quit("cannot start %s", name);
    if (options.only != NULL)
        quit("no program named %s calls malloc, so there is nothing to fail", options.only);
    if (options.malloc)
        quit("%s never calls malloc, so there is nothing to fail", name);
    quit("%s never calls the library to allocate, so there is nothing to fail. To fail its calls "
         "of malloc, use --malloc",
         name);
}

static void expect_steady_output(const char *name)
{
    if (first->exit_status != 0)
        quit("--same-output needs a run that succeeds to compare with");
    baseline.output =
        memcpy(need(malloc(first->output->bytes)), first->output, first->output->bytes);
    run_baseline();
    if (first->faults.count == 0)
        return;
    fputs(first->faults.at->words, stderr);
    quit("the output of %s varies with no failure injected, so --same-output cannot judge it",
         name);
}

/* Some things show only in a run, and then it is made again. */
static void take_baseline(const char *name)
{
    run_baseline();
    if (first->untraceable) {
        options.untraced = true;
        run_baseline();
    }
    if (first->calls == 0 && first->wrapper && !*first->unserved && first->exit_status < 126) {
        options.only = first->wrapper; /* the shell wraps nothing */
        run_baseline();
    }
    if (*first->unserved != '\0' && (first->calls == 0 || first->faults.count != 0))
        quit("no verdict, since %.*s", (int)strlen(first->unserved) - 1, first->unserved);
    if (first->faults.count != 0) {
        print_fault(first, first->faults.at);
        quit("%s is already faulty with no failure injected", name);
    }
    if (first->exit_status != 0) {
        printf("With no failure injected, %s exits with status %d.\n", name, first->exit_status);
        print_last_lines(text_of(first->errors), 3);
    }
    expect_calls(name);
    if (options.same_output)
        expect_steady_output(name);
    baseline = (struct baseline){
        first->calls,      0, first->seconds, first->counters, first->left_running, baseline.output,
        baseline.tolerated};
    add_lines(&progress.unchecked, first->unchecked);
    add_lines(&progress.unserved, first->unserved);
    if (options.by_stack && first->unlisted != 0)
        add_line(
            &progress.unserved,
            text("%llu calls have no stack to go by; sweep without --by-stack", first->unlisted));
    plan_add(first);
}

/* ---- The runs with failures ---- */

/* An early failure ends a run soon, so the latest runs are the best guess, or else the first. */
static double seconds_left(void)
{
    const double half_run = baseline.seconds / 2;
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
    const count_t runs = 2 * (count_t)distinct_stacks();
    if (progress.has_advised || seconds_left() < 60 || runs == 0 || 2 * runs > progress.planned)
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
    note_failed_stack(outcome->failed_stack);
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
    if (progress.injected != progress.done)
        printf("%llu runs made fewer calls than the first, and met no failure.\n",
               progress.done - progress.injected);
    if (progress.unsearched != 0)
        printf("%llu runs could not be searched for leaks; use --valgrind%s.\n",
               progress.unsearched, options.malloc ? "" : " or ASan");
    if (first->unsearched && options.malloc && progress.bad != 0)
        puts("The first run could not be searched for leaks, so it may have any that are shown.");
    for (const char *line = progress.unchecked; *line != '\0'; line = next_line(line))
        printf("Not checked: %.*s.\n", line_length(line), line);
    if (first->wrapper != NULL)
        printf("Not checked: the calls of %s, which is taken for a wrapper; see --only.\n",
               first->wrapper);
    for (const char *line = progress.unserved; *line != '\0'; line = next_line(line))
        printf("Not swept: %.*s.\n", line_length(line), line);
}

static int conclude(void)
{
    const size_t found = print_findings();
    printf("\n%llu runs, %zu finding%s\n", progress.done, found, found == 1 ? "" : "s");
    print_limits();
    if (interruption != 0)
        quit("interrupted");
    if (found != 0)
        return STATUS_FINDINGS;
    if (progress.injected == 0)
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
    prepare_command();
    prepare_jobs();
    take_baseline(options.command[0]);
    const count_t picked = make_plan();
    fprintf(
        stderr,
        "%s makes %llu allocating calls%s. Failing %llu of them, alone and with all later ones.\n",
        options.command[0], baseline.calls,
        options.by_stack ? text(" from %zu stacks", distinct_stacks()) : "", picked);
    progress.planned = 2 * picked;
    progress.began = progress.shown_at = now_seconds();
    advise();
    run_all(next_run, count_run);
    progress.planned += 2 * plan_missed_stacks();
    run_all(next_run, count_run);
    return conclude();
}
