/* What guides libFuzzer. The subject runs in a worker, so its counters must be carried over to the
 * engine's process. AFL++'s are in shared memory, and need no help. */
#ifndef FUZZ_HOST_COVERAGE_H
#define FUZZ_HOST_COVERAGE_H

#include "../common.h"

/* Before the first worker starts. */
void coverage_share(void);
/* In the worker, around a trace. */
void coverage_start(void);
void coverage_save(void);
/* Counts an event that no edge shows, such as a kind of request or the place of a switch. */
void coverage_note(size_t event);
/* In the engine's process. A run that did not finish has left nothing. */
void coverage_pass(bool finished);

#endif
