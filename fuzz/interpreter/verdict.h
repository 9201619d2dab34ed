/* How a run ends. It is unsafe if a correct program could be harmed, and that stops it. It is
 * changed if the subject is sound but not what it was, and then the safety oracles go on. */
#ifndef FUZZ_INTERPRETER_VERDICT_H
#define FUZZ_INTERPRETER_VERDICT_H

#include "../trace/trace.h"

enum { STACK_DEPTH = 24 };

struct failure {
    char name[48]; /* of the oracle, or of the sanitizer's verdict; empty if there is no failure */
    char message[400];
    uint64_t check; /* tells apart the checks that have one name */
    bool by_asan;
    size_t op;
    void *call;               /* the adapter's function that was called last */
    void *stack[STACK_DEPTH]; /* the runner fills this in; it ends at NULL */
};

/* The record of a run. */
struct progress {
    size_t op;                 /* the one that is running; the trace's count during the clean-up */
    size_t calls[SWEPT_KINDS]; /* so far, of those that a sweep can fail */
    size_t figures[FIGURES];   /* the running totals among them */
    size_t work;               /* calls of the subject, and the checks' cost in the same unit */
    size_t refusals;           /* by the upstream of a hosted subject */
    const void *refused_at;    /* the caller of the last of those */
    size_t refused_op;         /* and its operation */
    size_t preemptions;
    size_t parked_threads; /* of the subject's own, that this process has been left with */
    void *call;
    struct {
        bool exists;
        size_t op, found;
    } missed;               /* the first `expect` line that was not met */
    bool is_refused;        /* it cannot be run, so there is no verdict */
    struct failure failure; /* that ended it */
    struct failure change;  /* the first */
    char change_holder[64]; /* the file that holds the expectation; empty for the trace itself */
};

/* The runner points this at shared memory, so that it can read how its worker died. */
extern struct progress *progress;

/* Whether each call of the upstream and each step of the handler is printed, and the subject after
 * each operation. */
extern bool shows_steps;

void progress_start(void);
/* Does nothing if the record has a name already. */
void failure_note(struct failure *failure, const char *name, const char *message);

/* Whether changes go unheeded, as $ORACLES=safety asks. Exits if that has an unknown value. */
bool safety_only(void);

/* Unsafe: names the invariant on stderr, and aborts. */
PRINTF_LIKE(2) _Noreturn void broken(const char *invariant, const char *format, ...);
PRINTF_LIKE(3) void changed(const char *invariant, const char *holder, const char *format, ...);
/* No verdict: says why, and exits. */
PRINTF_LIKE(1) _Noreturn void refuse_trace(const char *format, ...);

/* For an engine, which notices only a crash: aborts if the run has noted a change. */
void abort_if_changed(void);

/* Holds a figure against the running `expect` line. */
void expect_figure(const char *what, size_t found, size_t due);

#endif
