/* Replay and sweep. First $JOBS lanes share the files out, in silence. Then one child works through
 * those that have not passed. If it dies, its parent says where, and a new one goes on with the
 * next file. So a green run uses every core, and a red one lists every break, in order. */
#include "tool.h"

#include "../../scheduler/tsan.h"

#include <stdatomic.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

/* A sweep of a long trace spreads this much work (see struct progress) evenly over its calls. */
enum { MOST_SWEPT_WORK = 5000000, FEWEST_POINTS = 2, WORK_OF_A_PROCESS = 40000 };

bool stop_at_first;

static enum replay_mode mode;
static struct file file;

static bool screening;

static struct state {
    size_t next_file, unreadable;
    struct op sweep; /* of the present run, if its code says so */
    bool at_exit;
} * state;

/* One for each file. */
static struct result {
    atomic_int lane; /* that has taken it, by its process */
    bool passed, broke_in_lane;
    size_t ops, runs, points_left_out;
    struct change change; /* the first; it waits until all that is unsafe has been shown */
    struct op sweep;      /* under which that came */
} * results;

static int own_lane;

static void announce(const struct op *op)
{
    static const struct op *last;
    if (op == NULL)
        puts("at the end, all is freed and the pool is destroyed");
    else if (last == NULL || op != last + 1 || op->offset != last->offset)
        file_show_line(stdout, &file, op);
    last = op;
}

static void run_counted(const struct trace *trace)
{
    struct result *const result = &results[state->next_file];
    result->runs++;
    run_limited(trace);
    result->ops += trace->count;
    if (progress->change.invariant[0] != '\0' && result->change.invariant[0] == '\0') {
        result->change = progress->change;
        result->sweep = state->sweep;
    }
}

static struct trace with_sweep(const struct trace *trace)
{
    struct trace swept = {.names = trace->names};
    trace_append(&swept, state->sweep);
    for (size_t i = 0; i < trace->count; i++)
        trace_append(&swept, trace->ops[i]);
    return swept;
}

static void sweep(const struct trace *trace)
{
    const struct progress clean = *progress;
    struct trace swept = with_sweep(trace);
    const size_t work = swept.count + clean.work + (runs_apart(trace) ? WORK_OF_A_PROCESS : 0);
    for (size_t kind = 0; kind < SWEPT_KINDS; kind++) {
        const size_t calls = clean.calls[kind];
        const size_t points = least_of(calls, FEWEST_POINTS + MOST_SWEPT_WORK / 2 / work);
        results[state->next_file].points_left_out += calls - points;
        for (size_t i = 0; i < 2 * points; i++) {
            const size_t call = 1 + (size_t)((uint64_t)(i / 2) * calls / points);
            swept.ops[0] = state->sweep = (struct op){OP_SWEEP, 0, {kind, call, i % 2}};
            run_counted(&swept);
        }
    }
    trace_free(&swept);
}

static bool is_to_do(struct result *result)
{
    int lane = 0;
    return !result->passed &&
           (!screening || atomic_compare_exchange_strong(&result->lane, &lane, own_lane) ||
            lane == own_lane);
}

/* It ends early where the next trace needs a process that has not yet called the subject. */
static void work_through(const void *arg)
{
    const struct paths *const paths = arg;
    bool is_used = false;
    for (state->at_exit = false; state->next_file < paths->count && !state->at_exit;) {
        struct result *const result = &results[state->next_file];
        if (!is_to_do(result)) {
            state->next_file++;
            continue;
        }
        struct trace trace;
        struct read_error error;
        *result = (struct result){.lane = own_lane, .broke_in_lane = result->broke_in_lane};
        state->sweep = (struct op){0};
        file = file_load(paths->at[state->next_file]);
        const bool is_whole = screening ? trace_read(file.text, file.bytes, &trace, &error)
                                        : file_read_trace(&file, &trace);
        state->at_exit = is_used && runs_apart(&trace);
        if (is_whole && !state->at_exit) {
            is_used = !runs_apart(&trace);
            run_counted(&trace);
            if (mode == WITH_SWEEP)
                sweep(&trace);
            result->passed = true;
        }
        state->unreadable += !is_whole;
        state->next_file += !state->at_exit;
        trace_free(&trace);
        free(file.text);
    }
    state->at_exit = true;
}

/* A leak could be any trace's, so then none counts as passed. */
static void screen(const struct paths *paths)
{
    const char *const jobs = getenv("JOBS");
    const size_t lanes = least_of(jobs != NULL ? strtoul(jobs, NULL, 10) : 1, paths->count);
    bool trusted = true;
    fflush(NULL);
    for (size_t i = 0; i < lanes && lanes > 1; i++) {
        if (fork() != 0)
            continue;
        screening = true;
        own_lane = getpid();
        state = shared_memory(sizeof *state);
        while (state->next_file < paths->count) {
            const char *const cause = run_in_child(work_through, paths, true);
            if (cause != NULL && state->at_exit)
                _exit(1);
            if (cause != NULL) /* a hang that does not repeat was only a busy machine */
                results[state->next_file++].broke_in_lane = strcmp(cause, "hang") != 0;
        }
        _exit(0);
    }
    for (int status; wait(&status) > 0;)
        trusted &= status == 0;
    for (size_t i = 0; i < paths->count; i++)
        results[i].passed &= trusted;
}

static void show_repeat(const char *path)
{
    fprintf(stderr, "    repeat with: make replay TRACE='%s'%s\n", path,
            tsan_is_present() ? " UNDER=tsan" : "");
}

/* The swept trace is a trace like any other. */
static void save_swept(const struct trace *trace)
{
    const char *const slash = strrchr(file.path, '/');
    char path[512];
    snprintf(path, sizeof path, "build/findings/swept-%s", slash != NULL ? slash + 1 : file.path);
    mkdir("build", 0777);
    mkdir("build/findings", 0777);
    struct trace swept = with_sweep(trace);
    FILE *const out = file_create(path);
    trace_write(out, &swept);
    file_close(out, path);
    trace_free(&swept);
    fputs("    under ", stderr);
    op_write(stderr, &state->sweep);
    show_repeat(path);
}

static void report(const char *verdict, const char *cause, const char *path, size_t op, bool repeat)
{
    const bool swept = state->sweep.code == OP_SWEEP;
    const size_t index = op - (swept && op != 0);
    struct trace trace;
    file = file_load(path);
    file_read_trace(&file, &trace);
    fprintf(stderr, "%s (%s) ", verdict, cause);
    if (index < trace.count)
        file_show_line(stderr, &file, &trace.ops[index]);
    else
        fprintf(stderr, "%s: at the end, as all is freed and the pool destroyed\n", path);
    if (swept)
        save_swept(&trace);
    else if (repeat)
        show_repeat(path);
    trace_free(&trace);
    free(file.text);
}

static bool is_first_of(const char *cause)
{
    static char seen[1024];
    char mark[sizeof progress->invariant + 2];
    snprintf(mark, sizeof mark, "<%s>", cause);
    const bool is_new = strstr(seen, mark) == NULL;
    if (is_new)
        snprintf(seen + strlen(seen), sizeof seen - strlen(seen), "%s", mark);
    return is_new;
}

/* One fault may break dozens of traces. Each cause is shown in detail once, by running the trace
 * again aloud if it broke in silence. */
static void explain(const struct paths *paths, const char *cause, bool was_quiet)
{
    const struct state broke_at = *state;
    const size_t op = progress->op;
    char name[sizeof progress->invariant];
    snprintf(name, sizeof name, "%s", cause);
    const bool is_new = is_first_of(name);
    if (is_new && was_quiet && !state->at_exit) {
        fputc('\n', stderr);
        run_in_child(work_through, &(struct paths){paths->at, state->next_file + 1, 0}, false);
        *state = broke_at;
    }
    if (state->at_exit) {
        fputs("FAIL: the tool reported a leak or an error at exit\n", stderr);
        return;
    }
    results[state->next_file].change.invariant[0] = '\0';
    report("FAIL", name, paths->at[state->next_file++], op, is_new);
}

/* These two return their count. */
static size_t show_unrepeated(const struct paths *paths)
{
    size_t count = 0;
    for (size_t i = 0; i < paths->count; i++) {
        if (!results[i].broke_in_lane || !results[i].passed)
            continue;
        count++;
        results[i].change.invariant[0] = '\0';
        fprintf(stderr, "FAIL (not-repeated) %s: it broke once, and then passed. Try JOBS=1\n",
                paths->at[i]);
    }
    return count;
}

static size_t show_changes(const struct paths *paths)
{
    size_t count = 0;
    for (size_t i = 0; i < paths->count; i++) {
        const struct change *const change = &results[i].change;
        if (change->invariant[0] == '\0')
            continue;
        count++;
        state->sweep = results[i].sweep;
        report("CHANGED", change->invariant, paths->at[i], change->op, false);
        if (is_first_of(change->invariant))
            fprintf(stderr, "    %s\n    the expectation is in %s\n", change->text,
                    change->holder[0] != '\0' ? change->holder : "the trace: see make bless");
    }
    return count;
}

int replay(const struct paths *paths, enum replay_mode how)
{
    size_t unsafe = 0;
    mode = how;
    state = shared_memory(sizeof *state);
    results = shared_memory(paths->count * sizeof *results);
    if (mode == WITH_STEPS) {
        run_announce = announce;
        setvbuf(stdout, NULL, _IOLBF, 0);
    }
    if (safety_only())
        puts("ORACLES=safety: only what is unsafe is looked for.");
    if (mode != WITH_STEPS && !stop_at_first)
        screen(paths);
    while (state->next_file < paths->count && !(stop_at_first && unsafe != 0)) {
        const char *const cause = run_in_child(work_through, paths, unsafe != 0);
        if (cause != NULL && strcmp(cause, REFUSED) == 0) {
            state->unreadable++;
            report("REFUSED", "no verdict", paths->at[state->next_file++], progress->op, false);
        } else if (cause != NULL) {
            explain(paths, cause, unsafe++ != 0);
        }
    }
    unsafe += show_unrepeated(paths);
    const size_t changed_count = show_changes(paths), broke = unsafe + changed_count;
    struct result sum = {0};
    for (size_t i = 0; i < paths->count; i++) {
        sum.runs += results[i].runs;
        sum.ops += results[i].ops;
        sum.points_left_out += results[i].points_left_out;
    }
    char notes[128] = "";
    if (state->unreadable != 0)
        snprintf(notes, sizeof notes, ", %zu could not be read or run", state->unreadable);
    if (sum.points_left_out != 0)
        printf("Long traces were sampled: %zu calls were not failed.\n", sum.points_left_out);
    printf("%zu traces, %zu runs, %zu operations", state->next_file, sum.runs, sum.ops);
    if (broke != 0)
        printf("%s: %zu broke: %zu unsafe, %zu changed\n", notes, broke, unsafe, changed_count);
    else
        printf(": 0 broke%s\n", notes);
    return broke != 0 ? 1 : state->unreadable != 0 ? STATUS_TROUBLE : 0;
}
