/* See inputs.h. */
#include "inputs.h"

#include "../judge/describe.h"
#include "../run/jobs.h"
#include "plan.h"

#include <dirent.h>
#include <sys/stat.h>

static struct inputs inputs;
static size_t started;
static int exit_status; /* of the latest */
static bool must_restart;

static int by_name(const struct dirent **a, const struct dirent **b)
{
    return strcmp((*a)->d_name, (*b)->d_name);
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
            APPEND(inputs.baselines,
                   (struct baseline){.input = path, .input_bytes = (count_t)status.st_size});
        else if (*files[i]->d_name != '.' && lstat(path, &status) == 0 && S_ISDIR(status.st_mode))
            list_folder(path);
        free(files[i]);
    }
    free(files);
}

static bool next_baseline(struct run *run)
{
    while (started < inputs.baselines.count && inputs.baselines.at[started].faulty)
        started++;
    *run = (struct run){.baseline = &inputs.baselines.at[started]};
    return !must_restart && started < inputs.baselines.count && ++started != 0;
}

static void pass_over(const struct outcome *outcome)
{
    enum { MOST_SHOWN = 5 };
    const char *const name = options.command[0];
    if (*outcome->unserved != '\0')
        quit("no verdict, since %.*s", (int)strlen(outcome->unserved) - 1, outcome->unserved);
    if (options.inputs.count != 0)
        printf("\nPassing over %s, which is faulty with no failure injected: ",
               outcome->run.baseline->input);
    if (inputs.faulty++ < MOST_SHOWN)
        print_fault(outcome, outcome->faults.at);
    else
        puts(headline(outcome, outcome->faults.at));
    if (options.inputs.count == 0 && outcome->faults.at->verdict == WRONG_OUTPUT)
        quit("the output of %s varies with no failure injected, so --same-output cannot judge it",
             name);
    if (options.inputs.count == 0)
        quit("%s is already faulty with no failure injected", name);
    outcome->run.baseline->faulty = true;
    outcome->run.baseline->calls = 0;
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
    if (options.inputs.count == 0 && exit_status != 0 && is_first) {
        printf("With no failure injected, %s exits with status %d.\n", options.command[0],
               exit_status);
        print_last_lines(text_of(outcome->errors), 3);
    }
    if (options.same_output && exit_status == 0 && outcome->calls != 0 && baseline->output == NULL)
        baseline->output =
            memcpy(need(malloc(outcome->output->bytes)), outcome->output, outcome->output->bytes);
    inputs.calls += outcome->calls;
    inputs.seconds += outcome->seconds / (double)inputs.baselines.count;
    inputs.unsearched |= outcome->unsearched;
    inputs.wrapper = inputs.wrapper != NULL ? inputs.wrapper : outcome->wrapper;
    add_lines(&inputs.unchecked, outcome->unchecked);
    add_lines(&inputs.unserved, outcome->unserved);
    if (options.by_stack && outcome->unlisted != 0)
        add_line(&inputs.unserved, "some calls have no stack to go by; sweep without --by-stack");
}

static bool planning;

static void take_baseline(struct outcome *outcome)
{
    must_restart |= outcome->untraceable && !options.untraced;
    if (!must_restart && outcome->faults.count != 0)
        pass_over(outcome);
    else if (!must_restart)
        keep_baseline(outcome);
    if (!must_restart && planning && outcome->faults.count == 0)
        plan_add(outcome);
    free_outcome(outcome);
}

static void run_round(void)
{
    inputs =
        (struct inputs){inputs.baselines, .faulty = inputs.faulty, .unchecked = "", .unserved = ""};
    started = 0;
    run_all(next_baseline, take_baseline);
    if (interruption != 0)
        quit("interrupted");
    if (must_restart) {
        must_restart = false;
        options.untraced = true;
        run_round(); /* NOLINT(misc-no-recursion): once */
    }
}

static void expect_calls(const char *name)
{
    if (inputs.calls != 0)
        return;
    if (inputs.faulty == inputs.baselines.count)
        quit("%s is faulty on every input, with no failure injected", name);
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
    if (options.inputs.count == 0)
        APPEND(inputs.baselines, (struct baseline){.input = NULL});
    if (options.inputs.count != 0)
        fprintf(stderr, "Running %zu inputs with no failure.\n", inputs.baselines.count);
    options.each_call = !options.by_stack && options.within.count + options.skip.count != 0;
    planning = !options.same_output;
    run_round();
    if (inputs.calls == 0 && inputs.wrapper && !*inputs.unserved && exit_status < 126) {
        options.only = inputs.wrapper; /* the shell wraps nothing */
        run_round();
    }
    expect_calls(options.command[0]);
    if (options.same_output && options.inputs.count == 0 && exit_status != 0)
        quit("--same-output needs a run that succeeds to compare with");
    if (!planning) {
        planning = true;
        run_round();
    }
    if (!plan_selection()) {
        options.each_call = true;
        run_round();
        plan_selection();
    }
    expect_calls(options.command[0]);
    return &inputs;
}
