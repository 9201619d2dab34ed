/* sgi-trace: replays, sweeps, shrinks and converts traces, with no fuzzing engine. */
#ifndef FUZZ_SGI_TRACE_TOOL_H
#define FUZZ_SGI_TRACE_TOOL_H

#include "../../interpreter/interpreter.h"
#include "../../trace/files.h"

/* ---- child.c: a run that may die ---- */

/* Memory that a child writes and its parent reads. */
void *shared_memory(size_t bytes);
/* What ended the child: an invariant, a sanitizer's verdict, "leak", "hang", "crash" or REFUSED.
 * NULL if it finished. The name is good until the next call. */
const char *run_in_child(void (*work)(const void *arg), const void *arg, bool quiet);
/* run_trace with a time limit, for use in a child. */
void run_limited(const struct trace *trace);
extern unsigned patience_seconds;

/* ---- Commands: each returns the exit status ---- */

enum replay_mode { PLAIN_REPLAY, WITH_STEPS, WITH_SWEEP };
extern bool stop_at_first;
int replay(const struct paths *paths, enum replay_mode how);
int bless(const struct paths *paths);
/* After this long it prints the shortest trace so far. 0 is no limit. */
extern unsigned shrinking_seconds;
int shrink(const char *path);

#endif
