/* Makes a failing trace as short and plain as it can be. */
#ifndef FUZZ_RUNNER_SHRINK_H
#define FUZZ_RUNNER_SHRINK_H

#include "runner.h"

double seconds_now(void);
/* As run_in_worker, but a change counts as a failure, and a race that an earlier run has shown is
 * reported again. */
struct outcome run_for_failure(const struct trace *trace, unsigned flags);
/* What run_for_failure needs so as to see such a failure again, quickly. */
unsigned flags_to_repeat(const struct failure *failure);
/* Drops operations, merges them and lowers values, while it still fails so and until the deadline.
 * Takes over the trace. The result has been tried only quickly. */
struct trace trace_shrunk(struct trace trace, const struct failure *failure, double deadline);

#endif
