/* The runs that had a fault, and which of their faults count. */
#ifndef SWEEP_BAD_RUNS_H
#define SWEEP_BAD_RUNS_H

#include "outcome.h"

/* Runs with the same faults and stacks share one outcome. */
struct bad_run {
    struct run run;
    const struct outcome *outcome;
};

struct bad_runs {
    struct bad_run *at; /* the most telling one first */
    size_t count;
};

/* Takes over the outcome. */
void add_bad_run(struct outcome *outcome);

/* Gives each fault its failed call, its standing and its entry. That takes further runs. */
struct bad_runs settle_bad_runs(void);

#endif
