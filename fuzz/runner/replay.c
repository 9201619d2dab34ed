/* See replay.h. $JOBS lanes share the files out, in silence, each with its own worker. Then the
 * results are told in order, and a trace that broke is run again for its report. */
#include "replay.h"

#include "../interpreter/interpreter.h"
#include "../scheduler/tsan.h"
#include "runner.h"

#include <stdatomic.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

/* A sweep of a long trace spreads this much work (see struct progress) evenly over its calls. */
enum { MOST_SWEPT_WORK = 5000000, FEWEST_POINTS = 2, WORK_OF_A_PROCESS = 40000 };

bool stop_at_first;

enum verdict { NOT_RUN, PASSED, CHANGED, FAILED, REFUSED, UNREADABLE, IDLE, TOO_LONG, VERDICTS };

static struct shared {
    atomic_size_t next_file;
    atomic_bool has_failed, has_leaked;
    struct result {
        enum verdict verdict;
        size_t ops, runs, ops_left_out, calls_left_out;
        struct failure failure; /* or the first change */
        char change_holder[sizeof progress->change_holder];
        struct op sweep; /* under which that came, if its code says so */
        bool was_fresh;
    } results[];
} * shared;

static enum replay_mode mode;
static struct file file;

/* ---- Running ---- */

static void announce(const struct op *op)
{
    static size_t last_offset = SIZE_MAX;
    if (op == NULL)
        puts("at the end, all is freed and the allocator is destroyed");
    else if (op->offset != last_offset)
        file_show_line(stdout, &file, op);
    last_offset = op != NULL ? op->offset : SIZE_MAX;
}

static struct trace with_sweep(const struct trace *trace, struct op sweep)
{
    struct trace swept = {.names = trace->names};
    if (sweep.code == OP_SWEEP)
        trace_append(&swept, sweep);
    for (size_t i = 0; i < trace->count; i++)
        trace_append(&swept, trace->ops[i]);
    return swept;
}

static bool is_isolated(const struct trace *trace)
{
    return runner.isolation != NULL && runner.isolation(trace) != ANY_PROCESS;
}

static void end_worker(void)
{
    if (runner_stop())
        return;
    runner_print_output(stderr);
    shared->has_leaked = true;
}

/* False if the file needs no more runs. */
static bool run_counted(const struct trace *trace, struct op sweep, struct result *result)
{
    if (is_isolated(trace))
        end_worker();
    const bool needs_new = runner.select != NULL || mode == WITH_STEPS;
    const struct outcome outcome = run_in_worker(trace, needs_new ? RUN_FRESH : 0);
    const bool is_over = has_failed(&outcome) || outcome.refused;
    result->runs++;
    result->ops += trace->count;
    if (!is_over && (progress->change.name[0] == '\0' || result->verdict == CHANGED))
        return true;
    result->verdict = outcome.refused ? REFUSED : is_over ? FAILED : CHANGED;
    result->failure = is_over ? outcome.failure : progress->change;
    result->failure.op = outcome.refused ? progress->op : result->failure.op;
    result->sweep = sweep;
    result->was_fresh = outcome.fresh;
    memcpy(result->change_holder, progress->change_holder, sizeof result->change_holder);
    shared->has_failed |= result->verdict == FAILED;
    return !is_over;
}

static void sweep(const struct trace *trace, struct result *result)
{
    const struct progress clean = *progress;
    struct trace swept = with_sweep(trace, (struct op){.code = OP_SWEEP});
    const size_t work = swept.count + clean.work + (is_isolated(trace) ? WORK_OF_A_PROCESS : 0);
    bool goes_on = true;
    for (size_t kind = 0; kind < SWEPT_KINDS; kind++) {
        const size_t calls = clean.calls[kind];
        const size_t points = least_of(calls, FEWEST_POINTS + MOST_SWEPT_WORK / 2 / work);
        result->calls_left_out += calls - points;
        for (size_t i = 0; i < 2 * points && goes_on; i++) {
            const size_t call = 1 + (size_t)((uint64_t)(i / 2) * calls / points);
            swept.ops[0] = (struct op){OP_SWEEP, 0, {kind, call, i % 2}};
            goes_on = run_counted(&swept, swept.ops[0], result);
        }
    }
    trace_free(&swept);
}

/* Sets `file`, whose text is to be freed. Returns how many operations the whole trace has, or
 * SIZE_MAX if it cannot be read. */
static size_t load(const char *path, struct trace *trace)
{
    struct trace whole;
    struct read_error error;
    file = file_load(path);
    const size_t count = trace_read(file.text, file.bytes, &whole, &error) ? whole.count : SIZE_MAX;
    *trace = runner.select != NULL ? runner.select(&whole) : whole;
    if (runner.select != NULL)
        trace_free(&whole);
    return count;
}

static void run_file(const char *path, struct result *result, bool is_alone)
{
    struct trace trace;
    const size_t whole_count = load(path, &trace);
    const bool is_long = !is_alone && runner.is_too_long != NULL && runner.is_too_long(&trace);
    *result = (struct result){.verdict = whole_count == SIZE_MAX                ? UNREADABLE
                                         : trace.count == 0 && whole_count != 0 ? IDLE
                                         : is_long                              ? TOO_LONG
                                                                                : PASSED};
    if (result->verdict == PASSED) {
        result->ops_left_out = whole_count - trace.count;
        if (run_counted(&trace, (struct op){0}, result) && mode == WITH_SWEEP)
            sweep(&trace, result);
    }
    trace_free(&trace);
    free(file.text);
}

static void run_lane(const struct paths *paths)
{
    for (size_t i;
         !(stop_at_first && shared->has_failed) && (i = shared->next_file++) < paths->count;)
        run_file(paths->at[i], &shared->results[i], paths->count == 1);
    end_worker();
}

static void run_lanes(const struct paths *paths)
{
    const char *const jobs = mode != WITH_STEPS ? getenv("JOBS") : NULL;
    const size_t lanes = least_of(jobs != NULL ? strtoul(jobs, NULL, 10) : 1, paths->count);
    fflush(NULL);
    for (size_t i = 1; i < lanes; i++) {
        if (fork() == 0) {
            run_lane(paths);
            _exit(0);
        }
    }
    run_lane(paths);
    for (int status; wait(&status) > 0;)
        if (status != 0)
            exit(STATUS_TROUBLE);
}

/* ---- Telling ---- */

void print_repeat(FILE *out, const char *path, bool under_tsan)
{
    const char *const before = getenv("REPEAT_BEFORE"), *const after = getenv("REPEAT_AFTER");
    fprintf(out, "    repeat with: %s'", before != NULL ? before : "make replay TRACE=");
    for (; *path != '\0'; path++)
        fprintf(out, *path == '\'' ? "'\\''" : "%c", *path);
    fprintf(out, "'%s\n", after != NULL ? after : under_tsan ? " UNDER=tsan" : "");
}

static bool is_first_of_its_kind(const struct result *result)
{
    const struct result *first = shared->results;
    while (first->verdict != result->verdict || !is_same_failure(&first->failure, &result->failure))
        first++;
    return first == result;
}

/* The swept trace is a trace like any other. */
static void save_swept(const struct trace *swept)
{
    const char *const slash = strrchr(file.path, '/');
    char path[512];
    snprintf(path, sizeof path, "build/findings/swept-%s", slash != NULL ? slash + 1 : file.path);
    mkdir("build", 0777);
    mkdir("build/findings", 0777);
    FILE *const out = file_create(path);
    trace_write(out, swept);
    file_close(out, path);
    fputs("    under ", stderr);
    op_write(stderr, &swept->ops[0]);
    print_repeat(stderr, path, tsan_is_present());
}

/* One fault may break dozens of traces, so each kind of failure is shown in detail once. False if
 * the trace passes in a new process. */
static bool confirm(const struct trace *trace, const struct result *result, bool explains)
{
    if (!explains && result->was_fresh)
        return true;
    const struct outcome again =
        explains ? run_to_explain(trace, &result->failure) : run_in_worker(trace, RUN_FRESH);
    if (explains)
        runner_print_output(stderr);
    return has_failed(&again) || again.refused;
}

static void tell(const char *path, const struct result *result)
{
    static const char *const words[] = {[CHANGED] = "CHANGED", "FAIL", "REFUSED"};
    struct trace whole;
    load(path, &whole);
    struct trace trace = with_sweep(&whole, result->sweep);
    const bool is_first = is_first_of_its_kind(result) || result->verdict == REFUSED;
    const size_t op = result->failure.op + (result->failure.op == 0 && trace.count > whole.count);
    if (result->verdict != CHANGED && !confirm(&trace, result, is_first)) {
        fprintf(stderr, "FAIL (not-repeated) %s: it broke once, as '%s', and then passed\n", path,
                result->failure.name);
    } else {
        fprintf(stderr, "%s (%s) ", words[result->verdict],
                result->verdict != REFUSED ? result->failure.name : "no verdict");
        if (op < trace.count)
            file_show_line(stderr, &file, &trace.ops[op]);
        else
            fprintf(stderr, "%s: at the end, as all is freed and the allocator destroyed\n", path);
    }
    if (trace.count > whole.count)
        save_swept(&trace);
    else if (is_first && result->verdict == FAILED && runner.select == NULL)
        print_repeat(stderr, path, tsan_is_present());
    if (is_first && result->verdict == CHANGED)
        fprintf(stderr, "    %s\n    the expectation is in %s\n", result->failure.message,
                *result->change_holder != '\0' ? result->change_holder
                                               : "the trace: see make bless");
    trace_free(&trace);
    trace_free(&whole);
    free(file.text);
}

static void tell_unreadable(const char *path)
{
    struct trace trace;
    file = file_load(path);
    file_read_trace(&file, &trace);
    free(file.text);
}

static void print_count(const char *text, size_t count)
{
    if (count != 0)
        printf("%s: %zu\n", text, count);
}

static int sum_up(size_t files)
{
    size_t counts[VERDICTS] = {0};
    struct result sum = {0};
    for (const struct result *result = shared->results; files-- > 0; result++) {
        counts[result->verdict]++;
        sum.runs += result->runs, sum.ops += result->ops;
        sum.ops_left_out += result->ops_left_out, sum.calls_left_out += result->calls_left_out;
    }
    const size_t unsafe = counts[FAILED] + shared->has_leaked, broke = unsafe + counts[CHANGED];
    const size_t unjudged = counts[REFUSED] + counts[UNREADABLE];
    if (sum.runs + unjudged == 0)
        return STATUS_NOTHING_APPLIES;
    print_count("Not run, since nothing in them applies to this build of the subject",
                counts[IDLE]);
    print_count("Not run, since they are long (name one by itself to run it)", counts[TOO_LONG]);
    print_count("Operations left out, since they do not apply or --without names them",
                sum.ops_left_out);
    print_count("Long traces were sampled. Calls that were not failed", sum.calls_left_out);
    char note[64] = "";
    if (unjudged != 0)
        snprintf(note, sizeof note, ", %zu could not be read or run", unjudged);
    printf("%zu traces, %zu runs, %zu operations",
           counts[PASSED] + counts[CHANGED] + counts[FAILED] + counts[IDLE] + counts[TOO_LONG] +
               unjudged,
           sum.runs, sum.ops);
    if (broke != 0)
        printf("%s: %zu broke: %zu unsafe, %zu changed\n", note, broke, unsafe, counts[CHANGED]);
    else
        printf(": 0 broke%s\n", note);
    return broke != 0 ? 1 : unjudged != 0 ? STATUS_TROUBLE : 0;
}

int replay(const struct paths *paths, enum replay_mode how)
{
    mode = how;
    shared = shared_memory(sizeof *shared + paths->count * sizeof *shared->results);
    shows_steps = mode == WITH_STEPS;
    run_announce = shows_steps ? announce : NULL;
    setvbuf(stdout, NULL, _IOLBF, 0);
    if (safety_only())
        puts("ORACLES=safety: only what is unsafe is looked for.");
    run_lanes(paths);
    shows_steps = false;
    run_announce = NULL;
    for (size_t i = 0; i < paths->count; i++) {
        if (shared->results[i].verdict == UNREADABLE)
            tell_unreadable(paths->at[i]);
        if (shared->results[i].verdict == FAILED || shared->results[i].verdict == REFUSED)
            tell(paths->at[i], &shared->results[i]);
    }
    if (shared->has_leaked)
        fputs("FAIL: the tool reported a leak or an error at exit\n", stderr);
    for (size_t i = 0; i < paths->count; i++)
        if (shared->results[i].verdict == CHANGED)
            tell(paths->at[i], &shared->results[i]);
    return sum_up(paths->count);
}
