/* sgi-oom-sweep, by stage:
 *
 *   plan/   inputs.c makes the runs with no failure, of a command or of a suite.c. plan.c and
 *           select.c pick the others.
 *   run/    jobs.c gives each run to a supervisor.c, which starts the command.c and follows it with
 *           tracer.c. What they and the program learn goes into the run's log, as records.
 *   judge/  judge.c makes an outcome of the log, and baseline.c says what is tolerated. bad_runs.c
 *           settles which faults count, and findings.c groups those for describe.c and ../report/.
 *   code/   what the program's files tell: the code under test, wrappers, unreached calls. */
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
    char **command; /* with --suite, only a name for messages */
    bool valgrind, malloc, allow_abort, same_output, no_leaks, by_stack, unreached, suspects, fork;
    const char *only;                /* names with a slash between; or NULL */
    const char *write_known, *sarif; /* or NULL */
    struct names within, skip, inputs, known, suites, under_test;
    count_t first, last, sample, seed, shard, shards, jobs;
    double timeout; /* 0: it follows from the baseline */

    /* The baselines and the plan settle these. */
    bool untraced;                       /* a sanitizer has refused to work under ptrace */
    bool skips_coverage;                 /* the program has such a runtime */
    bool registers_frames;               /* some of its code does so with libgcc */
    bool chose_only;                     /* `only` lists the programs that matter, of all tests */
    bool each_call;                      /* a baseline logs the stack of every call */
    const char *within_code, *skip_code; /* for the runtime's filter; or NULL */
    count_t calls_to_fail;               /* in all shards together */
} options;

void parse_options(int argc, char **argv);

/* A command, and what its run with no failure did. */
struct baseline {
    const char *name; /* of a test, or a file of --inputs; else NULL */
    struct names words;
    struct names environment; /* "NAME=value", or "NAME" to unset it */
    const char *folder;       /* or NULL */
    const char *passed_over;  /* why, as in "is disabled"; or NULL */
    bool any_status;          /* its suite judges it by its output */
    bool only_prepares;       /* it sets up what other tests need */
    bool runs_alone;

    count_t input_bytes, calls, stacks;
    bool leaks;
    double seconds;
    unsigned counters; /* the processes and copies of the library that made calls */
    bool left_running; /* a process outlived the command, and was stopped */
    struct sweep_record *output;
    void *tolerated;   /* a map of its leaks, of its children's deaths, and so on */
    char *tested_code; /* for the runtime's filter: pieces, each after a slash; or NULL */
};

struct baselines {
    struct baseline *at;
    size_t count;
};

struct runs {
    struct run *at;
    size_t count;
};

struct run {
    struct baseline *baseline;
    count_t call;        /* the one to fail; 0 in the baseline's own run */
    count_t stack, turn; /* if not 0, that call from this stack fails; `call` is its usual number */
    bool lasting;        /* all later calls fail too */
    struct runs forks;   /* if there are any, it fails nothing itself, but forks for each */
    const char *probed_call; /* see PROBE_VARIABLE; or NULL */
    unsigned probed_argument;
    void *purpose; /* for whoever takes the outcome */
};

/* For qsort, of structs that begin with a run. */
static inline int in_order(const void *a, const void *b)
{
    const struct run *const left = a, *const right = b;
    if (left->baseline != right->baseline)
        return left->baseline < right->baseline ? -1 : 1;
    return left->call != right->call ? (left->call < right->call ? -1 : 1)
                                     : left->lasting - right->lasting;
}

/* The signal that asked the sweep to stop, or 0. */
extern atomic_int interruption;

/* Prints the message, stops all runs, and exits with STATUS_NO_VERDICT. */
_Noreturn void quit(const char *format, ...) __attribute__((format(printf, 1, 2)));

#endif
