#include "replay.h"

#include "../../host/filter.h"
#include "../../host/stats.h"
#include "../../interpreter/interpreter.h"
#include "worker.h"

static struct file file;
static size_t runs, ops, broke, unreadable, too_long, idle, dropped;

static void announce(const struct op *op)
{
    if (op == NULL)
        puts("at the end, all is freed and the subject is destroyed");
    else
        file_show_line(stdout, &file, op);
}

static bool is_frame_of_harness(const char *line)
{
    static const char *const marks[] = {"fuzz/interpreter/", "fuzz/tool/", " in __libc_start",
                                        " in _start ", " in __sanitizer_print"};
    for (size_t i = 0; i < LENGTH(marks) && strncmp(line, "    #", 5) == 0; i++)
        if (strstr(line, marks[i]) != NULL)
            return true;
    return false;
}

/* Without the harness's frames, and ASan's map of its marks. */
static void show_output(void)
{
    char *const text = or_die(strdup(worker_output())), *const map =
                                                            strstr(text, "Shadow bytes around");
    if (map != NULL)
        *map = '\0';
    for (const char *line = strtok(text, "\n"); line != NULL; line = strtok(NULL, "\n"))
        if (!is_frame_of_harness(line))
            fprintf(stderr, "%s\n", line);
    free(text);
}

/* One fault may break dozens of traces, so a report that repeats the last is left out. */
static void report(const struct trace *trace, const struct outcome *outcome)
{
    static struct outcome last;
    if (!same_outcome(outcome, &last))
        show_output();
    last = *outcome;
    fprintf(stderr, "FAIL (%s) ", outcome->invariant);
    if (outcome->op < trace->count)
        file_show_line(stderr, &file, &trace->ops[outcome->op]);
    else
        fprintf(stderr, "%s%s\n", file.path,
                outcome->op == SIZE_MAX
                    ? ""
                    : ": at the end, as all is freed and the subject destroyed");
}

static void run(const struct trace *whole, bool alone)
{
    struct trace trace = trace_filtered(whole, 0);
    if (trace.count == 0 && whole->count != 0) {
        idle++;
    } else if (!alone && !trace_is_short(&trace)) {
        too_long++;
    } else {
        const struct outcome outcome = worker_confirm(&trace);
        runs++;
        ops += trace.count;
        dropped += whole->count - trace.count;
        broke += outcome.invariant[0] != '\0';
        if (outcome.invariant[0] != '\0')
            report(&trace, &outcome);
    }
    trace_free(&trace);
}

static void sum_up(size_t traces)
{
    if (idle != 0)
        printf("Not run, since nothing in them applies to this subject: %zu\n", idle);
    if (dropped != 0)
        printf("Operations left out, since they do not apply or --without names them: %zu\n",
               dropped);
    if (too_long != 0)
        printf("Not run, since they are long (name one by itself to run it): %zu\n", too_long);
    printf("%zu traces, %zu runs, %zu operations: %zu broke", traces, runs, ops, broke);
    if (broke != 0)
        printf(": %zu unsafe, 0 changed", broke);
    if (unreadable != 0)
        printf(", %zu could not be read", unreadable);
    putchar('\n');
}

int replay(const struct paths *paths)
{
    const char *const steps = getenv("STEPS");
    if (steps != NULL && strcmp(steps, "1") == 0)
        run_announce = announce;
    worker_explains = true;
    setvbuf(stdout, NULL, _IOLBF, 0);
    for (size_t i = 0; i < paths->count; i++) {
        struct trace whole;
        file = file_load(paths->at[i]);
        if (file_read_trace(&file, &whole))
            run(&whole, paths->count == 1);
        else
            unreadable++;
        trace_free(&whole);
        free(file.text);
    }
    sum_up(paths->count);
    if (broke != 0 || unreadable != 0)
        return broke != 0 ? 1 : STATUS_TROUBLE;
    if (stats_calls() != 0)
        return 0;
    fputs("No verdict: nothing there applies to this subject, or create refused.\n", stderr);
    return STATUS_TROUBLE;
}
