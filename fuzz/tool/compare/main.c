/* Runs each trace of its arguments in a new process, and prints a line for report.awk:
 *
 *     outcome  pool  peak  calls  bytes  failures  nanoseconds  operations-left-out  path
 *
 * The time is processor time, the best of several runs, less the interpreter's own. It is 0 for a
 * trace too short to be timed. */
#include "compare.h"

#include "../../interpreter/interpreter.h"
#include "../../interpreter/subject_life.h"
#include "../../runner/runner.h"
#include "../../trace/files.h"

#include <time.h>

enum { LONG_TRACE_CALLS = 10000, TIMED_RUNS = 7, ENOUGH_NANOSECONDS = 200000000 };

struct trace running;

/* The worker writes it. */
static struct result {
    struct meter meter;
    size_t calls, failures;
    uint64_t started, nanoseconds;
} * result;

static uint64_t processor_nanoseconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &now);
    return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

/* Only the trace's own lines are measured, and not the clean-up. */
static void note_op(const struct op *op)
{
    if (op == running.ops) {
        result->started = processor_nanoseconds();
    } else if (op == NULL) {
        const uint64_t spent = processor_nanoseconds() - result->started;
        if (result->nanoseconds == 0 || spent < result->nanoseconds)
            result->nanoseconds = spent;
        result->meter = meter;
        result->calls = live.calls;
        result->failures = progress->figures[FAILURES];
    }
}

/* The interpreter's records are made first, so that their page faults are not timed. */
static void reserve_records(void)
{
    struct block *records = NULL;
    ptrdiff_t wanted = 0;
    for (const struct op *op = running.ops; op != running.ops + running.count; op++) {
        wanted += op->code == OP_RUN ? (ptrdiff_t)op->args[1] : op->code == OP_ALLOC;
        for (wanted -= op->code == OP_FREE; wanted > 0; wanted--)
            records = block_new(&(struct block){.next = records});
    }
    for (struct block *next; records != NULL; records = next)
        next = records->next, block_delete(records);
}

static bool run(const struct trace *trace, unsigned flags)
{
    (void)flags;
    running = *trace;
    reserve_records();
    run_announce = note_op;
    run_trace(&running);
    return false;
}

struct runner runner = {.patience_ms = 20000, .run = run};

/* Returns the outcome. */
static const char *run_best_of(const struct trace *trace, unsigned most_runs)
{
    *result = (struct result){0};
    for (unsigned i = 0; i < most_runs && i * result->nanoseconds < ENOUGH_NANOSECONDS; i++) {
        const struct outcome end = run_in_worker(trace, RUN_FRESH);
        if (!end.finished)
            return end.refused                      ? "was refused"
                   : is_named(&end.failure, "hang") ? "hung"
                                                    : "crashed";
    }
    return "ran";
}

static void measure(const char *path)
{
    struct trace trace = trace_load(path);
    bool left_out[OPCODES] = {false};
    size_t calls = 0, kept = 0;
    uses_default_pool = true; /* if it holds only what SGI_RECORD writes */
    for (const struct op *op = trace.ops; op != trace.ops + trace.count; op++) {
        calls += op->code == OP_RUN ? op->args[1] : 1;
        uses_default_pool &= op->code == OP_ALLOC || op->code == OP_ALIGNED ||
                             op->code == OP_REALLOC || op->code == OP_FREE;
        if (is_left_out(op))
            left_out[op->code] = true;
        else
            trace.ops[kept++] = *op;
    }
    trace.count = kept;
    const bool is_timed = calls >= LONG_TRACE_CALLS;
    const char *const outcome = run_best_of(&trace, is_timed ? TIMED_RUNS : 1);
    struct result real = *result;
    /* Nothing fails in a dry run, so it may make more calls. */
    is_dry_run = true;
    if (is_timed && strcmp(run_best_of(&trace, TIMED_RUNS), "ran") == 0)
        real.nanoseconds -=
            least_of(result->nanoseconds * real.calls / (result->calls + 1), real.nanoseconds - 1);
    is_dry_run = false;
    printf("%s\t%s\t%zu\t%zu\t%zu\t%zu\t%ju\t", outcome,
           real.meter.counts_malloc ? "default" : "created", real.meter.peak_bytes,
           real.meter.calls, real.meter.granted_bytes, real.failures,
           (uintmax_t)(is_timed ? real.nanoseconds : 0));
    for (enum opcode code = 0; code < OPCODES; code++)
        if (left_out[code])
            printf("%s%s%s,", grammar[code].first_word, grammar[code].second_word ? " " : "",
                   grammar[code].second_word ? grammar[code].second_word : "");
    printf("\t%s\n", path);
    trace_free(&trace);
}

int main(int argc, char **argv)
{
    result = shared_memory(sizeof *result);
    subject_load();
    const struct paths paths = list_files(argv + 1, (size_t)argc - 1);
    for (size_t i = 0; i < paths.count; i++)
        measure(paths.at[i]);
    runner_stop();
    return 0;
}
