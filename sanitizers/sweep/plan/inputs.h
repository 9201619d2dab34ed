/* The baselines: one run with no failure for each test or file of --inputs, or one in all. */
#ifndef SWEEP_INPUTS_H
#define SWEEP_INPUTS_H

#include "../judge/outcome.h"

struct inputs {
    struct baselines baselines; /* one that is passed over has no calls */
    count_t calls;
    count_t faulty; /* those that are passed over for how they ran */
    double seconds; /* their mean */
    bool unsearched, under_valgrind;
    const char *unchecked, *unserved, *wrapper; /* as in an outcome */
};

/* Gives the calls to the plan. Quits if there is nothing to sweep. */
const struct inputs *run_baselines(void);

/* Returns how many there are. */
size_t print_passed_over(void);

#endif
