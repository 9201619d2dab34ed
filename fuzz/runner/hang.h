/* Tells a hang from a busy machine. Only the time that the worker runs or sleeps without progress
 * counts, and not the time that it waits for a core. */
#ifndef FUZZ_RUNNER_HANG_H
#define FUZZ_RUNNER_HANG_H

#include "../common.h"

#include <sys/types.h>

/* Waits until the socket can be read. False if the worker hangs first. */
bool worker_await(pid_t worker, int socket, long limit_ms, bool is_hasty);
/* In the thread that spins, if one does, so that the report has its stack. */
void worker_abort(pid_t worker);

#endif
