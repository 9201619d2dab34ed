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
    fprintf(stderr, "    repeat with: make replay TRACE='%s'\n", path);
}

static void report(const char *path, const char *cause, bool in_detail)
{
    const bool swept = state->sweep.code == OP_SWEEP;
    const size_t index = progress->op - (swept && progress->op != 0);
    struct trace trace;
    file = file_load(path);
    file_read_trace(&file, &trace);
    fprintf(stderr, "FAIL (%s) ", cause);
    if (index < trace.count)
        file_show_line(stderr, &file, &trace.ops[index]);
    else
        fprintf(stderr, "%s: at the end, as all is freed and the pool destroyed\n", path);
    if (swept)
        save_swept(&trace);
    else if (in_detail)
        fprintf(stderr, "    repeat with: make replay TRACE='%s'\n\n", path);
    trace_free(&trace);
    free(file.text);
}

/* One fault may break dozens of traces. Each cause is shown in detail once, by running the trace
 * again aloud if it broke in silence. */
static void explain(const struct paths *paths, const char *cause, bool was_quiet)
{
    static char seen[1024];
    const struct state broke_at = *state;
    const struct progress broke_with = *progress;
    char name[sizeof progress->invariant], mark[sizeof name + 2];
    snprintf(name, sizeof name, "%s", cause);
    snprintf(mark, sizeof mark, "<%s>", cause);
    const bool is_new = strstr(seen, mark) == NULL;
    if (is_new)
        snprintf(seen + strlen(seen), sizeof seen - strlen(seen), "%s", mark);
    if (is_new && was_quiet && state->next_file < paths->count) {
        fputc('\n', stderr);
        run_in_child(work_through, &(struct paths){paths->at, state->next_file + 1, 0}, false);
        *state = broke_at;
        *progress = broke_with;
    }
    if (state->next_file == paths->count)
        fputs("FAIL: the tool reported a leak or an error at exit\n", stderr);
    else
        report(paths->at[state->next_file++], name, is_new);
}

int replay(const struct paths *paths, enum replay_mode how)
{
    size_t broke = 0;
    mode = how;
    state = shared_memory(sizeof *state);
    if (mode == WITH_STEPS) {
        run_announce = announce;
        setvbuf(stdout, NULL, _IOLBF, 0);
    }
    while (state->next_file < paths->count && !(stop_at_first && broke != 0)) {
        const char *const cause = run_in_child(work_through, paths, broke != 0);
        if (cause == NULL)
            break;
        explain(paths, cause, broke++ != 0);
    }
    printf("%zu traces, %zu runs, %zu operations: %zu broke", state->next_file, state->runs,
           state->ops, broke);
    if (state->unreadable != 0)
        printf(", %zu could not be read", state->unreadable);
    if (state->points_left_out != 0)
        printf(" (long traces were sampled: %zu calls were not failed)", state->points_left_out);
    putchar('\n');
    return broke != 0 ? 1 : state->unreadable != 0 ? STATUS_TROUBLE : 0;
}
