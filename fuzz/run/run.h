/* The interpreter: runs a trace on the real library, from fresh state, under every oracle. */
#ifndef FUZZ_RUN_H
#define FUZZ_RUN_H

#include "../trace/trace.h"

struct progress {
    size_t op;                 /* the one that is running; the trace's count during the clean-up */
    size_t calls[SWEPT_KINDS]; /* so far, of those that a sweep can fail */
    size_t figures[FIGURES];   /* the running totals among them */
    char invariant[64];        /* the broken one */
};

/* May be pointed at shared memory, so that a parent can see where its child died. */
extern struct progress *progress;

/* If set, this is called before each operation, and the pool is printed after it. The clean-up at
 * the end is announced as NULL. */
extern void (*run_announce)(const struct op *op);

/* Returns only if all is well. Otherwise it names the broken invariant on stderr, and aborts. */
void run_trace(const struct trace *trace);

/* Whether a tool is there to show what is poisoned. Exits if one is there and does not work. */
bool probe_start(void);

#endif
