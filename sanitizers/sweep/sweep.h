/* sgi-oom-sweep, by stage:
 *
 *   plan/   inputs.c makes the runs with no failure, and plan.c and select.c pick the others.
 *   run/    jobs.c gives each run to a supervisor.c, which starts the command.c and follows it with
 *           tracer.c. What they and the program learn goes into the run's log, as records.
 *   judge/  judge.c makes an outcome of the log, baseline.c says what is tolerated, and findings.c
 *           groups the outcomes for describe.c and for ../report/. */
#ifndef SWEEP_H
#define SWEEP_H

#include "../report/text.h"

#include "../report/known.h"
#include "runtime/log.h"

enum { STATUS_CLEAN, STATUS_FINDINGS, STATUS_NO_VERDICT };

struct names {
    const char **at;
    size_t count;
};

extern struct options {
    char **command;
    bool valgrind, malloc, allow_abort, same_output, no_leaks, by_stack;
    const char *only;                /* names with a slash between; or NULL */
    const char *write_known, *sarif; /* or NULL */
    struct names within, skip, inputs, known;
    count_t first, last, sample, seed, shard, shards, jobs;
    double timeout; /* 0: it follows from the baseline */

    /* The baselines and the plan settle these. */
    bool untraced;                       /* a sanitizer has refused to work under ptrace */
    bool skips_coverage;                 /* the program has such a runtime */
    bool registers_frames;               /* some of its code does so with libgcc */
    bool each_call;                      /* a baseline logs the stack of every call */
    const char *within_code, *skip_code; /* for the runtime's filter; or NULL */
    count_t calls_to_fail;               /* in all shards together */
} options;

void parse_options(int argc, char **argv);

/* What the run with no failure did. */
struct baseline {
    const char *input; /* a file of --inputs, or NULL */
    count_t input_bytes, calls, stacks;
    bool faulty, leaks;
    double seconds;
    unsigned counters; /* the processes and copies of the library that made calls */
    bool left_running; /* a process outlived the command, and was stopped */
    struct sweep_record *output;
    void *tolerated; /* a map of its leaks, and of its children's deaths */
};

struct run {
    struct baseline *baseline;
    count_t call;  /* the one to fail; 0 in the baseline's own run */
    count_t stack; /* if not 0, the first call from this stack fails; `call` is its usual number */
    bool lasting;  /* all later calls fail too */
};

/* The signal that asked the sweep to stop, or 0. */
extern atomic_int interruption;

/* Prints the message, stops all runs, and exits with STATUS_NO_VERDICT. */
_Noreturn void quit(const char *format, ...) __attribute__((format(printf, 1, 2)));

#endif
