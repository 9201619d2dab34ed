/* Runs a trace during a campaign, and keeps it if it shows something new. */
#ifndef FUZZ_SGI_FUZZ_TRIAGE_H
#define FUZZ_SGI_FUZZ_TRIAGE_H

#include "../../runner/runner.h"

/* Takes a selected trace, and returns whether it ran to its end. A new finding is confirmed in a
 * new process, and saved under $SGI_FUZZ_RUN. With no such folder it is printed, and this aborts.
 */
bool triage(const struct trace *trace, unsigned flags);
/* The features to leave out so as to avoid what has been found. */
unsigned features_avoided(void);
/* Those of them that are too slow to look for a second bug in. */
unsigned features_spent(void);

#endif
