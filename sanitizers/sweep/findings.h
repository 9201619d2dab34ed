/* The bad runs, grouped by their cause. */
#ifndef SWEEP_FINDINGS_H
#define SWEEP_FINDINGS_H

#include "outcome.h"

/* Takes over the outcome. */
void add_bad_run(struct outcome *outcome);

/* Returns how many there are. */
size_t print_findings(void);

#endif
