/* How a run ends. It is unsafe if a correct program could be harmed, and that stops it. It is
 * changed if the subject is sound but not what it was, and then the safety oracles go on. */
#ifndef FUZZ_INTERPRETER_VERDICT_H
#define FUZZ_INTERPRETER_VERDICT_H

#include "../trace/trace.h"

struct change {
    char invariant[32]; /* empty if there is none */
    char holder[64];    /* the file that holds the expectation; empty for the trace itself */
    char text[256];
    size_t op;
};

struct progress {
    size_t op;                 /* the one that is running; the trace's count during the clean-up */
    size_t calls[SWEPT_KINDS]; /* so far, of those that a sweep can fail */
    size_t figures[FIGURES];   /* the running totals among them */
    size_t work;               /* calls of the subject, and the checks' cost in the same unit */
    char invariant[64];        /* the unsafe one */
    struct change change;      /* the first */
};

/* May be pointed at shared memory, so that a parent can see where its child died. */
extern struct progress *progress;

/* Whether changes go unheeded, as $ORACLES=safety asks. Exits if that has an unknown value. */
bool safety_only(void);

/* Unsafe: names the invariant on stderr, and aborts. */
PRINTF_LIKE(2) _Noreturn void broken(const char *invariant, const char *format, ...);
PRINTF_LIKE(3) void changed(const char *invariant, const char *holder, const char *format, ...);

/* No verdict: says why, names the "invariant" REFUSED, and exits. */
#define REFUSED "refused"
PRINTF_LIKE(1) _Noreturn void refuse_trace(const char *format, ...);

/* For an engine, which notices only a crash: aborts if the run has noted a change. */
void abort_if_changed(void);

/* Holds a figure against the running `expect` line. */
void expect_figure(const char *what, size_t found, size_t due);
/* If set, it gets each figure that was found, at its operation's index. */
extern size_t *figures_found;

#endif
