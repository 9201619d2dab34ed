/* Runs stored traces, and says which broke. */
#ifndef FUZZ_RUNNER_REPLAY_H
#define FUZZ_RUNNER_REPLAY_H

#include "../trace/files.h"

enum replay_mode { PLAIN_REPLAY, WITH_STEPS, WITH_SWEEP };
/* No trace had anything for this subject, and nothing has been printed. */
enum { STATUS_NOTHING_APPLIES = 3 };

extern bool stop_at_first;

/* Returns the exit status. */
int replay(const struct paths *paths, enum replay_mode how);
/* The command that repeats a trace is $REPEAT_BEFORE, its path, and $REPEAT_AFTER. By default it is
 * `make replay`. */
void print_repeat(FILE *out, const char *path, bool under_tsan);

#endif
