/* What the runner needs to know of the program that links it. */
#ifndef FUZZ_RUNNER_PROGRAM_H
#define FUZZ_RUNNER_PROGRAM_H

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
    void (*before_death)(void); /* in a worker that crashes, or fails a check */
    void *adapter_pc;
} runner;

enum run_flag {
    RUN_FRESH = 1,    /* in a new process */
    RUN_QUICK = 2,    /* a slow call may be taken for a hang */
    RUN_HASTY = 4,    /* so may one that sleeps at all */
    RUN_EXPLAIN = 8,  /* with full reports, which take long, and each thread's calls */
    RUN_TO_EXIT = 16, /* the worker then exits, and a leak is a failure */
    RUN_NO_RACES = 32,
    RUN_FORGIVING = 64, /* destroy may keep memory */
    RUN_BRIEF = 128     /* a loop in which nothing grows ends early */
};

#endif
