/* sgi-fuzz --replay */
#ifndef FUZZ_SGI_FUZZ_REPLAY_H
#define FUZZ_SGI_FUZZ_REPLAY_H

#include "../../trace/files.h"

/* Runs what applies of each trace in a new process, and returns the exit status. */
int replay(const struct paths *paths);

#endif
