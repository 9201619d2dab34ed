/* The command line, and the commands that only convert. */
#include "tool.h"

#include <sys/stat.h>
#include <unistd.h>

static int usage(FILE *out, int status)
{
    fputs("usage: sgi-trace [-1] [-s SECONDS] [-t SECONDS] COMMAND ARGUMENT...\n"
          "  replay PATH...      run traces, or folders of them\n"
          "  steps PATH...       the same, and show the pool after each operation\n"
          "  sweep PATH...       the same, and again with each upstream, constructor or calloc "
          "call failing\n"
          "  bless PATH...       rewrite the sizes and counts in expect lines to what now happens\n"
          "  shrink FILE         print a short trace that breaks the same invariant\n"
          "  cut FILE COUNT      print about COUNT operations, sampled by block from all over\n"
          "  seeds DIR PATH...   write each trace as a fuzz input, into DIR/<target>/\n"
          "  decode TARGET FILE  print a fuzz input as a trace\n"
          "  -1  stop at the first trace that breaks\n"
          "  -s  stop shrinking after this long\n"
          "  -t  call a short trace hung after this long (20)\n"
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
    if (strcmp(command, "cut") == 0 && count == 2)
        return cut(args[0], positive(args[1]));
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
            shrinking_seconds = (unsigned)positive(optarg);
        else if (option == 't')
            patience_seconds = (unsigned)positive(optarg);
        else
            return usage(stderr, STATUS_TROUBLE);
    }
    if (optind == argc)
        return usage(stderr, STATUS_TROUBLE);
    const int status = run_command(argv[optind], argv + optind + 1, (size_t)(argc - optind - 1));
    if (fflush(stdout) != 0 || ferror(stdout)) {
        perror("sgi-trace: cannot write its output");
        return STATUS_TROUBLE;
    }
    return status;
}
