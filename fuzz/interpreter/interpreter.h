/* The interpreter: runs a trace on the subject, from fresh state, under every oracle. */
#ifndef FUZZ_INTERPRETER_INTERPRETER_H
#define FUZZ_INTERPRETER_INTERPRETER_H

#include "verdict.h"

/* If set, this is called before each operation, in the thread that runs it. The clean-up at the end
 * is announced as NULL. */
extern void (*run_announce)(const struct op *op);

struct thread;
/* Likewise when a thread is switched out, and when it is RUNNING again. */
extern void (*run_announce_switch)(const struct thread *thread);

/* Returns unless something is unsafe. A change is left in progress->change. */
void run_trace(const struct trace *trace);

#endif
