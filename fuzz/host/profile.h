/* The counters of --coverage. They are a part of the subject's static state, and are reset with it,
 * so each trace adds them to a file that all the processes of one build share. */
#ifndef FUZZ_HOST_PROFILE_H
#define FUZZ_HOST_PROFILE_H

#include "../common.h"

/* Before the snapshot. These do nothing if the subject has no counters. */
void profile_open(void);
/* After a trace, however it ends. */
void profile_add(void);
/* Into the run's folder, as LLVM's tools read it. False if that fails. */
bool profile_write(void);

#endif
