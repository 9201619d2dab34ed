/* --fork: one process makes many runs, each in a child that it forks at the call which is to fail.
 */
#ifndef SWEEP_FORKS_H
#define SWEEP_FORKS_H

#include "../judge/outcome.h"

/* As run_all, but returns the runs that could not be made so. Adds a line for each reason. */
struct runs run_forked(struct runs runs, void (*take)(struct outcome *outcome),
                       const char **reasons);

#endif
