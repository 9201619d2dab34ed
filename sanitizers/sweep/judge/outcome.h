/* What came of a run. Its strings and records lie in its log. */
#ifndef SWEEP_OUTCOME_H
#define SWEEP_OUTCOME_H

#include "../run/log.h"

enum verdict { CRASH, HANG, LEAK, REPORT, WRONG_OUTPUT, WRONG_SUCCESS, DANGLING };

enum standing {
    COUNTS,
    NOT_UNDER_TEST, /* it is the test's */
    UNSTEADY        /* it did not come again */
};

struct fault {
    enum verdict verdict;
    const char *kind; /* such as "double free" */
    int pid, signal;
    bool caught;         /* the program's handler took the signal, and it went on or exited */
    bool bad_alloc;      /* that exception was not caught */
    bool by_block;       /* the stack is that of a block's allocation */
    const char *program; /* of the process, or NULL if that is the command itself */
    const struct call_stack *stack; /* the one to blame; it may be empty */
    const char *words; /* what the program or libc said last; or how the output differs */

    const struct sweep_record *record; /* of a report, a leak or a dangling pointer */

    /* See bad_runs.h. */
    const struct sweep_record *blamed; /* the failed call, or NULL */
    enum standing standing;
    unsigned repeats, came_again;
    const struct known_entry *entry; /* if it counts */
};

struct outcome {
    struct run run;
    struct log log;
    LIST(struct fault) faults; /* the most telling one first */
    int exit_status;
    double seconds;
    count_t calls, unlisted;
    count_t failed_call, failed_stack, failed_turn;

    const struct sweep_record *failure; /* NULL if no call failed */
    const struct sweep_record *output, *errors;
    unsigned counters; /* the processes and copies of the library that made calls */
    bool threads;      /* some process had more than one */
    bool unsearched;   /* for leaks */
    bool left_running, untraceable, sanitizer_exit, old_library;
    bool sanitized, asked_should_fail, guarded, under_valgrind;
    const char *unchecked; /* a line for each thing that could not be checked */
    const char *unserved;  /* and for each reason why a program could not be swept */
    const char *wrapper;   /* a shell that the runtime left alone, or NULL */
};

/* The outcome takes over the log. */
struct outcome *judge(struct run run, struct log log, const struct call_counter *counter);
void free_outcome(struct outcome *finished);

/* The kind as one word, such as "double-free" or "crash-sigsegv". */
const char *rule_of(const struct fault *fault);

#endif
