/* Tells a hang from a busy machine. Only the time that the worker runs or sleeps without progress
 * counts, and not the time that it waits for a core. */
#ifndef FUZZ_RUNNER_HANG_H
#define FUZZ_RUNNER_HANG_H

#include "../common.h"

#include <sys/types.h>

struct limits {
    long ms;       /* for one call */
    bool is_hasty; /* to sleep at all is a hang */
    /* The trace asks for so much that a call may rightly go through gigabytes. */
    bool may_fill;
};

/* Waits until the socket can be read, unless the worker hangs first, or fills too much memory. */
enum answer { ANSWERS, HANGS, FILLS } worker_await(pid_t worker, int socket, struct limits limits);
/* In the thread that spins, if one does, so that the report has its stack. */
void worker_abort(pid_t worker);

#endif
