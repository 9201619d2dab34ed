/* Replay and sweep. One child works through the files. If it dies, its parent says where, and a new
 * one goes on with the next file. So a green run costs one fork, and a red one lists every break.
 */
#include "tool.h"

#include <sys/stat.h>

/* A sweep of a long trace spreads this many operations evenly over its calls. */
enum { MOST_SWEPT_OPS = 5000000, FEWEST_POINTS = 2 };

bool stop_at_first;

static enum replay_mode mode;
static struct file file;

static struct state {
    size_t next_file, unreadable;
    size_t ops, runs, points_left_out;
    struct op sweep; /* of the present run, if its code says so */
} * state;

/* For each file, the first. They wait until all that is unsafe has been shown. */
static struct noted {
    struct change change;
    struct op sweep;
} * changes;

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
    state->runs++;
    run_limited(trace);
    state->ops += trace->count;
    struct noted *const noted = &changes[state->next_file];
    if (progress->change.invariant[0] != '\0' && noted->change.invariant[0] == '\0')
        *noted = (struct noted){progress->change, state->sweep};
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
    for (size_t kind = 0; kind < SWEPT_KINDS; kind++) {
        const size_t calls = clean.calls[kind];
        const size_t points = least_of(calls, FEWEST_POINTS + MOST_SWEPT_OPS / 2 / swept.count);
        state->points_left_out += calls - points;
        for (size_t i = 0; i < 2 * points; i++) {
            const size_t call = 1 + (size_t)((uint64_t)(i / 2) * calls / points);
            swept.ops[0] = state->sweep = (struct op){OP_SWEEP, 0, {kind, call, i % 2}};
            run_counted(&swept);
        }
    }
    trace_free(&swept);
}

static void work_through(const void *arg)
{
    const struct paths *const paths = arg;
    for (; state->next_file < paths->count; state->next_file++) {
        struct trace trace;
        state->sweep = (struct op){0};
        file = file_load(paths->at[state->next_file]);
        if (file_read_trace(&file, &trace)) {
            run_counted(&trace);
            if (mode == WITH_SWEEP)
                sweep(&trace);
        } else {
            state->unreadable++;
        }
        trace_free(&trace);
        free(file.text);
    }
}

static void show_repeat(const char *path)
{
    fprintf(stderr, "    repeat with: make replay TRACE='%s'\n", path);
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
    if (is_new && was_quiet && state->next_file < paths->count) {
        fputc('\n', stderr);
        run_in_child(work_through, &(struct paths){paths->at, state->next_file + 1, 0}, false);
        *state = broke_at;
    }
    if (state->next_file == paths->count) {
        fputs("FAIL: the tool reported a leak or an error at exit\n", stderr);
        return;
    }
    changes[state->next_file].change.invariant[0] = '\0';
    report("FAIL", name, paths->at[state->next_file++], op, is_new);
}

/* Returns their count. */
static size_t show_changes(const struct paths *paths)
{
    size_t count = 0;
    for (size_t i = 0; i < paths->count; i++) {
        const struct change *const change = &changes[i].change;
        if (change->invariant[0] == '\0')
            continue;
        count++;
        state->sweep = changes[i].sweep;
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
    changes = shared_memory(paths->count * sizeof *changes);
    if (mode == WITH_STEPS) {
        run_announce = announce;
        setvbuf(stdout, NULL, _IOLBF, 0);
    }
    if (safety_only())
        puts("ORACLES=safety: only what is unsafe is looked for.");
    while (state->next_file < paths->count && !(stop_at_first && unsafe != 0)) {
        const char *const cause = run_in_child(work_through, paths, unsafe != 0);
        if (cause != NULL)
            explain(paths, cause, unsafe++ != 0);
    }
    const size_t changed_count = show_changes(paths), broke = unsafe + changed_count;
    char notes[128] = "";
    if (state->unreadable != 0)
        snprintf(notes, sizeof notes, ", %zu could not be read", state->unreadable);
    if (state->points_left_out != 0)
        printf("Long traces were sampled: %zu calls were not failed.\n", state->points_left_out);
    printf("%zu traces, %zu runs, %zu operations", state->next_file, state->runs, state->ops);
    if (broke != 0)
        printf("%s: %zu broke: %zu unsafe, %zu changed\n", notes, broke, unsafe, changed_count);
    else
        printf(": 0 broke%s\n", notes);
    return broke != 0 ? 1 : state->unreadable != 0 ? STATUS_TROUBLE : 0;
}
