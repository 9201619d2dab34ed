/* See inputs.h. */
#include "inputs.h"

#include "../judge/describe.h"
#include "../run/jobs.h"
#include "plan.h"
#include "suite.h"

#include <dirent.h>
#include <sys/stat.h>

static struct inputs inputs;

static int exit_status; /* of the latest */
static bool must_restart;

static int by_name(const struct dirent **a, const struct dirent **b)
{
    return strcmp((*a)->d_name, (*b)->d_name);
}

static void add_command(const char *input, count_t bytes)
{
    struct baseline baseline = {.name = input, .input_bytes = bytes};
    for (char **word = options.command; *word != NULL; word++) {
        const char *done = "", *rest = *word;
        for (const char *place; input != NULL && (place = strstr(rest, "{}")) != NULL;
             rest = place + 2)
            done = text("%s%.*s%s%s", done, (int)(place - rest), rest, *input == '-' ? "./" : "",
                        input);
        APPEND(baseline.words, text("%s%s", done, rest));
    }
    APPEND(inputs.baselines, baseline);
}

/* Follows a link to a file, but not to a folder. */
static void list_folder(const char *folder) /* NOLINT(misc-no-recursion) */
{
    struct dirent **files = NULL;
    const int count = scandir(folder, &files, NULL, by_name);
    if (count < 0)
        quit("cannot read %s: %s", folder, strerror(errno));
    for (int i = 0; i < count; i++) {
        const char *const path =
            text("%s%s%s", folder, *base_name(folder) ? "/" : "", files[i]->d_name);
        struct stat status;
        if (stat(path, &status) != 0)
            quit("cannot read %s: %s", path, strerror(errno));
        if (S_ISREG(status.st_mode))
            add_command(path, (count_t)status.st_size);
        else if (*files[i]->d_name != '.' && lstat(path, &status) == 0 && S_ISDIR(status.st_mode))
            list_folder(path);
        free(files[i]);
    }
    free(files);
}

static void leave_out(struct baseline *baseline, const char *reason)
{
    baseline->passed_over = reason;
    baseline->calls = 0;
    inputs.faulty++;
}

static void pass_over(const struct outcome *outcome)
{
    enum { MOST_SHOWN = 5 };
    const char *const name = options.command[0];
    const bool is_only_one = outcome->run.baseline->name == NULL;
    if (*outcome->unserved != '\0' && options.suites.count == 0)
        quit("no verdict, since %.*s", (int)strlen(outcome->unserved) - 1, outcome->unserved);
    if (!is_only_one)
        printf("\nPassing over %s, which is faulty with no failure injected: ",
               outcome->run.baseline->name);
    if (inputs.faulty < MOST_SHOWN)
        print_fault(outcome, outcome->faults.at);
    else
        puts(headline(outcome, outcome->faults.at));
    if (is_only_one && outcome->faults.at->verdict == WRONG_OUTPUT)
        quit("the output of %s varies with no failure injected, so --same-output cannot judge it",
             name);
    if (is_only_one)
        quit("%s is already faulty with no failure injected", name);
    leave_out(outcome->run.baseline, "is faulty with no failure injected");
}

static void keep_baseline(const struct outcome *outcome)
{
    struct baseline *const baseline = outcome->run.baseline;
    const bool is_first = baseline->seconds == 0;
    baseline->calls = outcome->calls;
    baseline->seconds = outcome->seconds;
    baseline->counters = outcome->counters;
    baseline->left_running = outcome->left_running;
    exit_status = outcome->exit_status;
    if (baseline->name == NULL && exit_status != 0 && is_first) {
        printf("With no failure injected, %s exits with status %d.\n", options.command[0],
               exit_status);
        print_last_lines(text_of(outcome->errors), 3);
    }
    if (options.same_output && exit_status == 0 && outcome->calls != 0 && baseline->output == NULL)
        baseline->output =
            memcpy(need(malloc(outcome->output->bytes)), outcome->output, outcome->output->bytes);
    inputs.calls += outcome->calls;
    inputs.seconds += outcome->seconds / (double)inputs.baselines.count;
    inputs.under_valgrind |= outcome->under_valgrind;
    inputs.unsearched |= outcome->unsearched;
    inputs.wrapper = inputs.wrapper != NULL ? inputs.wrapper : outcome->wrapper;
    add_lines(&inputs.unchecked, outcome->unchecked);
    add_lines(&inputs.unserved, outcome->unserved);
    if (options.by_stack && outcome->unlisted != 0)
        add_line(&inputs.unserved, "some calls have no stack to go by; sweep without --by-stack");
}

static bool planning;
static struct runs second_tries;

static void take_baseline(struct outcome *outcome)
{
    struct baseline *const baseline = outcome->run.baseline;
    const bool fails =
        options.suites.count != 0 && outcome->exit_status != 0 && !baseline->any_status;
    must_restart |= outcome->untraceable && !options.untraced;
    if (must_restart) {
        /* The round is made again. */
    } else if (outcome->faults.count != 0) {
        pass_over(outcome);
    } else if (fails && !baseline->runs_alone && options.jobs > 1) {
        baseline->runs_alone = true; /* it may share a file with the test that ran beside it */
        APPEND(second_tries, outcome->run);
    } else if (fails) {
        add_lines(&inputs.unserved, outcome->unserved);
        leave_out(baseline, text("ends with status %d anyway", outcome->exit_status));
    } else if (baseline->only_prepares) {
        baseline->passed_over = "sets up a fixture for other tests";
    } else {
        keep_baseline(outcome);
        if (planning)
            plan_add(outcome);
    }
    free_outcome(outcome);
}

static void run_round(void) /* NOLINT(misc-no-recursion): once */
{
    struct runs runs = {NULL, 0};
    inputs =
        (struct inputs){inputs.baselines, .faulty = inputs.faulty, .unchecked = "", .unserved = ""};
    EACH(baseline, inputs.baselines)
        if (baseline->passed_over == NULL)
            APPEND(runs, (struct run){.baseline = baseline});
    plan_clear();
    run_all(runs, take_baseline);
    run_all(second_tries, take_baseline);
    second_tries = (struct runs){NULL, 0};
    if (interruption != 0)
        quit("interrupted");
    if (must_restart) {
        must_restart = false;
        options.untraced = true;
        run_round();
    }
}

size_t print_passed_over(void)
{
    size_t count = 0;
    EACH(test, inputs.baselines) {
        count += test->passed_over != NULL;
        if (test->passed_over != NULL && options.suites.count != 0)
            printf("Passed over the test %s, which %s.\n", quoted(test->name), test->passed_over);
    }
    if (count != 0 && options.suites.count == 0)
        printf("Passed over %zu of the %zu inputs, as faulty with no failure injected.\n", count,
               inputs.baselines.count);
    return count;
}

/* A test's script starts sed, diff and the like, which need neither failures nor our heap. */
static void leave_other_programs_alone(void)
{
    const char *const unserved = inputs.unserved;
    const char *others = "";
    if (!options.malloc || options.suites.count + options.under_test.count == 0 ||
        options.only != NULL || (options.only = programs_that_matter(&others)) == NULL)
        return;
    options.chose_only = true;
    run_round();
    add_lines(&inputs.unserved, unserved);
    add_lines(&inputs.unchecked, options.under_test.count == 0 ? others : "");
}

static void expect_calls(const char *name)
{
    if (inputs.calls != 0)
        return;
    if (print_passed_over() == inputs.baselines.count)
        quit(options.suites.count != 0 ? "%s has no test that passes"
                                       : "%s is faulty on every input, with no failure injected",
             name);
    if (*inputs.unserved != '\0')
        quit("no verdict, since %.*s", (int)strlen(inputs.unserved) - 1, inputs.unserved);
    /* Those are the statuses of a shell, of Valgrind and of the loader. */
    if (exit_status == 126 || exit_status == 127)
        quit("cannot start %s", name);
    if (options.only != NULL)
        quit("no program named %s calls malloc, so there is nothing to fail", options.only);
    if (options.malloc)
        quit("%s never calls malloc, so there is nothing to fail", name);
    quit("%s never calls the library or sgi_should_fail, so there is nothing to fail. To fail its "
         "calls of malloc, use --malloc",
         name);
}

/* Some things show only in a run, and then the round is made again. */
const struct inputs *run_baselines(void)
{
    EACH(folder, options.inputs) {
        const size_t before = inputs.baselines.count;
        list_folder(*folder);
        if (inputs.baselines.count == before)
            quit("there is no file in %s", *folder);
    }
    EACH(path, options.suites)
        list_suite(*path, &inputs.baselines);
    if (inputs.baselines.count == 0)
        add_command(NULL, 0);
    else
        fprintf(stderr, "Running %zu %s with no failure.\n", inputs.baselines.count,
                options.suites.count != 0 ? "tests" : "inputs");
    advise_suite();
    options.each_call = !options.by_stack &&
                        options.within.count + options.skip.count + options.under_test.count != 0;
    planning = !options.same_output;
    run_round();
    if (inputs.calls == 0 && inputs.wrapper && !*inputs.unserved && exit_status < 126) {
        options.only = inputs.wrapper; /* the shell wraps nothing */
        run_round();
    }
    expect_calls(options.command[0]);
    if (options.same_output && inputs.baselines.at->name == NULL && exit_status != 0)
        quit("--same-output needs a run that succeeds to compare with");
    if (!planning) {
        planning = true;
        run_round();
    }
    leave_other_programs_alone();
    if (!plan_selection()) {
        options.each_call = true;
        run_round();
        plan_selection();
    }
    expect_calls(options.command[0]);
    return &inputs;
}
