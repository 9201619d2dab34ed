/* The baselines: one run with no failure for each file of --inputs, or one in all. */
#ifndef SWEEP_INPUTS_H
#define SWEEP_INPUTS_H

#include "../judge/outcome.h"

struct inputs {
    LIST(struct baseline) baselines; /* one that is passed over has no calls */
    count_t calls, faulty;
    double seconds; /* their mean */
    bool unsearched;
    const char *unchecked, *unserved, *wrapper; /* as in an outcome */
};

/* Gives the calls to the plan. Quits if there is nothing to sweep. */
const struct inputs *run_baselines(void);

#endif
