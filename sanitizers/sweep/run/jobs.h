/* Making runs side by side, each under a supervisor of its own. */
#ifndef SWEEP_JOBS_H
#define SWEEP_JOBS_H

#include "../judge/outcome.h"

/* Once, before any run. */
void prepare_jobs(void);

/* Makes the runs that `next` gives, until it returns false or the sweep is interrupted. `take` gets
 * each outcome, and frees or keeps it. */
void run_all(bool (*next)(struct run *run), void (*take)(struct outcome *outcome));

#endif
