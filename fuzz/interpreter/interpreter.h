/* The interpreter: runs a trace on the subject, from fresh state, under every oracle. */
#ifndef FUZZ_INTERPRETER_INTERPRETER_H
#define FUZZ_INTERPRETER_INTERPRETER_H

#include "verdict.h"

/* If set, this is called before each operation, and the subject is shown after it. The clean-up at
 * the end is announced as NULL. */
extern void (*run_announce)(const struct op *op);

/* Whether it runs in a child, which should come from a process that has run no other kind. */
bool runs_apart(const struct trace *trace);
/* Returns unless something is unsafe. A change is left in progress->change. */
void run_trace(const struct trace *trace);

#endif
