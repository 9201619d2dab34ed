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

/* In the child of a fork, from the thread that forked. The first says whether the trace can go on
 * from here, and then forgets what other threads were doing. The second runs its next lines. */
bool run_enter_child(void);
void run_in_child(size_t lines);

#endif
