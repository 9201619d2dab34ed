/* Comparing a run with its baseline, the run with no failure. In the baseline's own run these calls
 * learn what later runs may do too, and find no fault. */
#ifndef SWEEP_BASELINE_H
#define SWEEP_BASELINE_H

#include "outcome.h"

void baseline_begin_run(void);
bool baseline_has_leak(const struct run *run, const struct sweep_record *leak);
bool baseline_has_death(const struct run *run, const char *program, const struct fault *fault);

/* How the same process ended there, if that was a failure and this is none. Else 0. */
int baseline_failed_with(const struct run *run, const char *process, int status);

/* How stdout differs, or NULL. */
const char *output_change(const struct outcome *outcome);

#endif
