/* Making runs side by side, each under a supervisor of its own. */
#ifndef SWEEP_JOBS_H
#define SWEEP_JOBS_H

#include "../judge/outcome.h"

/* Once, before any run. */
void prepare_jobs(void);

/* Makes the runs, unless the sweep is interrupted, and frees the list. `take` gets each outcome,
 * and frees or keeps it. That of a run with forks is not judged. */
void run_all(struct runs runs, void (*take)(struct outcome *outcome));

#endif
