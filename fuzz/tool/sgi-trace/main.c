/* sgi-trace: replays, sweeps, shrinks and converts traces on our own pool, with no fuzzing engine.
 */
#include "../../interpreter/interpreter.h"
#include "../../runner/findings.h"
#include "../../runner/replay.h"
#include "../../runner/shrink.h"
#include "bless.h"

#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

static bool run(const struct trace *trace, unsigned flags)
{
    (void)flags;
    run_trace(trace);
    return true;
}

/* A process has one default pool, and the library reads SGI_RECORD before main. */
static enum isolation isolation(const struct trace *trace)
{
    for (size_t i = 0; i < trace->count; i++)
        if (trace->ops[i].code == OP_DEFAULT_POOL)
            return trace->ops[i].args[1] & DEFAULT_RECORD ? OWN_PROGRAM : OWN_PROCESS;
    return ANY_PROCESS;
}

static void start_recording(void)
{
    char path[32];
    snprintf(path, sizeof path, "/proc/self/fd/%d", memfd_create("recording", 0));
    setenv("SGI_RECORD", path, 1);
}

struct runner runner = {20000, run, isolation, start_recording, .checks_exit = true};

static double shrinking_seconds = 1e9;

static int usage(FILE *out, int status)
{
    fputs("usage: sgi-trace [-1] [-s SECONDS] [-t SECONDS] COMMAND ARGUMENT...\n"
          "  replay PATH...      run traces, or folders of them\n"
          "  steps PATH...       the same, and show the pool after each operation\n"
          "  sweep PATH...       the same, and again with each upstream, constructor or calloc "
          "call failing\n"
          "  bless PATH...       rewrite the sizes and counts in expect lines to what now happens\n"
          "  shrink FILE         print a short trace that breaks the same invariant\n"
          "  debug FILE          run a trace in this process, for a debugger\n"
          "  cut FILE COUNT      print about COUNT operations, sampled by block from all over\n"
          "  expand FILE         print it with the plain lines that each workload stands for\n"
          "  seeds DIR PATH...   write each trace as a fuzz input, into DIR/<target>/\n"
          "  decode TARGET FILE  print a fuzz input as a trace\n"
          "  -1  stop at the first trace that breaks\n"
          "  -s  stop shrinking after this long\n"
          "  -t  take a call that lasts this long for a hang (20)\n"
          "With ORACLES=safety, a trace that is sound but changed passes. JOBS=N uses N cores.\n"
          "The status is 0 if all is well, 1 if a trace broke, and 2 for any other trouble.\n",
          out);
    return status;
}

static size_t positive(const char *text)
{
    char *end;
    const long number = strtol(text, &end, 10);
    if (*end != '\0' || number < 1 || number > 1000000000) {
        fprintf(stderr, "sgi-trace: expected a number from 1 to 1000000000, but found '%s'\n",
                text);
        exit(STATUS_TROUBLE);
    }
    return (size_t)number;
}

static int print(struct trace trace)
{
    trace_write(stdout, &trace);
    trace_free(&trace);
    return 0;
}

static int shrink(const char *path)
{
    struct trace trace = trace_load(path);
    runner.patience_ms = runner.patience_ms < 3000 ? runner.patience_ms : 3000;
    const struct outcome outcome = run_for_failure(&trace, RUN_TO_EXIT);
    if (!has_failed(&outcome)) {
        fprintf(stderr, "%s: it %s, so there is nothing to shrink\n", path,
                outcome.refused ? "cannot be run" : "breaks nothing");
        trace_free(&trace);
        return STATUS_TROUBLE;
    }
    printf("# broke: %s\n", outcome.failure.name);
    return print(trace_shrunk(trace, &outcome.failure, seconds_now() + shrinking_seconds));
}

/* Keeps the whole life of some blocks, and every operation that names none. The choice is by hash,
 * as every so manyth block would fall in step with a program's loops. */
static int cut(const char *path, size_t most_ops)
{
    struct trace trace = trace_load(path), sample = {.names = trace.names};
    for (size_t i = 0; i < trace.count && sample.count < most_ops; i++) {
        const uint64_t hash = (uint32_t)(trace.ops[i].args[0] * 2654435761U);
        if (!is_name(grammar[trace.ops[i].code].args[0]) || (hash * trace.count) >> 32 < most_ops)
            trace_append(&sample, trace.ops[i]);
    }
    print(trace_without(&sample, 0, 0));
    trace_free(&sample);
    trace_free(&trace);
    return 0;
}

static int expand(const char *path)
{
    struct trace trace = trace_load(path), plain;
    if (!trace_expand(&trace, &plain))
        refuse_trace("its workloads stand for over 16 million lines");
    print(trace_without(&plain, 0, 0));
    trace_free(&plain);
    trace_free(&trace);
    return 0;
}

static int seeds(const char *folder, const struct paths *paths)
{
    for (size_t i = 0; i < paths->count; i++) {
        struct trace trace = trace_load(paths->at[i]);
        const enum target target = trace_target(&trace);
        char path[4096];
        snprintf(path, sizeof path, "%s/%s", folder, target_names[target]);
        mkdir(path, 0777);
        snprintf(path, sizeof path, "%s/%s/seed-%zu", folder, target_names[target], i);
        FILE *const out = file_create(path);
        trace_encode(out, target, &trace);
        file_close(out, path);
        trace_free(&trace);
    }
    return 0;
}

static int decode(enum target target, const char *path)
{
    const struct file file = file_load_binary(path);
    print(trace_decode(target, (const uint8_t *)file.text, file.bytes));
    free(file.text);
    return 0;
}

static int run_command(const char *command, char *const *args, size_t count)
{
    static const char *const modes[] = {"replay", "steps", "sweep"};
    for (enum replay_mode mode = 0; mode < LENGTH(modes); mode++) {
        if (strcmp(command, modes[mode]) == 0 && count >= 1) {
            const struct paths paths = list_files(args, count);
            return replay(&paths, mode);
        }
    }
    if (strcmp(command, "seeds") == 0 && count >= 2) {
        const struct paths paths = list_files(args + 1, count - 1);
        return seeds(args[0], &paths);
    }
    if (strcmp(command, "bless") == 0 && count >= 1) {
        const struct paths paths = list_files(args, count);
        return bless(&paths);
    }
    if (strcmp(command, "shrink") == 0 && count == 1)
        return shrink(args[0]);
    if (strcmp(command, "debug") == 0 && count == 1) {
        struct trace trace = trace_load(args[0]);
        run_trace(&trace);
        trace_free(&trace);
        return 0;
    }
    if (strcmp(command, "cut") == 0 && count == 2)
        return cut(args[0], positive(args[1]));
    if (strcmp(command, "expand") == 0 && count == 1)
        return expand(args[0]);
    if (strcmp(command, "decode") == 0 && count == 2)
        return decode(target_named(args[0]), args[1]);
    return usage(stderr, STATUS_TROUBLE);
}

int main(int argc, char **argv)
{
    if (argc == 2 && strcmp(argv[1], "--help") == 0)
        return usage(stdout, 0);
    for (int option; (option = getopt(argc, argv, "+1s:t:")) != -1;) {
        if (option == '1')
            stop_at_first = true;
        else if (option == 's')
            shrinking_seconds = (double)positive(optarg);
        else if (option == 't')
            runner.patience_ms = 1000 * (long)least_of(positive(optarg), 1000000);
        else
            return usage(stderr, STATUS_TROUBLE);
    }
    if (optind == argc)
        return usage(stderr, STATUS_TROUBLE);
    findings_command(argv + optind, (size_t)(argc - optind));
    const int status = run_command(argv[optind], argv + optind + 1, (size_t)(argc - optind - 1));
    if (fflush(stdout) != 0 || ferror(stdout)) {
        perror("sgi-trace: cannot write its output");
        return STATUS_TROUBLE;
    }
    return status;
}
