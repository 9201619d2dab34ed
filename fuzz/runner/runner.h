/* The one way to run a trace that may crash or hang: in a worker process, which lasts until a trace
 * breaks. The worker's record, `progress`, is shared memory, so it survives any death. */
#ifndef FUZZ_RUNNER_RUNNER_H
#define FUZZ_RUNNER_RUNNER_H

#include "../interpreter/verdict.h"

enum isolation {
    ANY_PROCESS,
    OWN_PROCESS, /* one that runs no other trace */
    OWN_PROGRAM  /* the same, and started anew, since a fork would come too late */
};

/* Each program that links the runner defines this. Any field but the first two may be 0. */
extern struct runner {
    long patience_ms; /* a call that works or sleeps for this long is a hang */
    /* Runs in the worker. False if the worker is no longer fit for another trace. */
    bool (*run)(const struct trace *trace, unsigned flags);
    enum isolation (*isolation)(const struct trace *trace);
    void (*before_exec)(void);
    bool checks_exit; /* the leak check at the worker's exit counts */

    /* ---- For someone else's allocator ---- */

    /* The part of a trace that applies to it. */
    struct trace (*select)(const struct trace *whole);
    bool (*is_too_long)(const struct trace *trace);
    /* For an address in its code, a number that is the same in every process. Otherwise 0. */
    uintptr_t (*code_offset)(const void *pc);
    /* The adapter's promise on which an oracle rests, or NULL. */
    const char *(*promise_behind)(const char *oracle);
    void *adapter_pc;
} runner;

enum run_flag {
    RUN_FRESH = 1,    /* in a new process */
    RUN_QUICK = 2,    /* a slow call may be taken for a hang */
    RUN_HASTY = 4,    /* so may one that sleeps at all */
    RUN_EXPLAIN = 8,  /* with full reports, which take long, and each thread's calls */
    RUN_TO_EXIT = 16, /* the worker then exits, and a leak is a failure */
    RUN_NO_RACES = 32,
    RUN_FORGIVING = 64 /* destroy may keep memory */
};

struct outcome {
    struct failure failure; /* it has no name if the trace passed */
    struct failure earlier; /* a report of UBSan or TSan that came before it */
    bool finished;          /* it ran to its end, with or without such a report */
    bool fresh;             /* the process had run nothing before */
    bool refused;
};

struct outcome run_in_worker(const struct trace *trace, unsigned flags);
/* Runs it again in a new process, for the full report. */
struct outcome run_to_explain(const struct trace *trace, const struct failure *expected);
/* Ends the worker. False if its exit counts, and a tool objected to it. */
bool runner_stop(void);
/* What the last worker printed, without the harness's own frames. */
void runner_print_output(FILE *out);
/* Runs it in this process, for a debugger. */
void run_here(const struct trace *trace);
/* Memory that a child writes and its parent reads. */
void *shared_memory(size_t bytes);

static inline bool is_named(const struct failure *failure, const char *name)
{
    return strcmp(failure->name, name) == 0;
}

static inline bool has_failed(const struct outcome *outcome)
{
    return outcome->failure.name[0] != '\0';
}

/* One change to our own pool breaks many checks of an oracle, so there the name is enough. */
static inline bool is_same_failure(const struct failure *a, const struct failure *b)
{
    return is_named(a, b->name) && (a->check == b->check || runner.select == NULL);
}

#endif
