/* Runs a trace, and keeps it if it shows something new. */
#ifndef FUZZ_SGI_FUZZ_TRIAGE_H
#define FUZZ_SGI_FUZZ_TRIAGE_H

#include "worker.h"

/* Takes a filtered trace, and returns whether it ran to its end. A new finding is confirmed in a
 * new process, and saved in $SGI_FUZZ_RUN/raw/. With no such folder it is printed, and this aborts.
 */
bool triage(const struct trace *trace);
/* The features without each of which the trace no longer has this outcome. */
unsigned features_needed(const struct trace *trace, const struct outcome *outcome);
/* Those to leave out so as to step round what has been found. */
unsigned features_shunned(void);
/* Those of them that are too slow to look for a second fault in. */
unsigned features_spent(void);
uint64_t hash_of(const void *data, size_t bytes);

#endif
