/* The bad runs, grouped by their cause. */
#ifndef SWEEP_FINDINGS_H
#define SWEEP_FINDINGS_H

#include "outcome.h"

/* Takes over the outcome. */
void add_bad_run(struct outcome *outcome);

/* Prints them, and writes --sarif. Returns how many are new; *known gets the rest. */
size_t report_findings(size_t *known);

#endif
