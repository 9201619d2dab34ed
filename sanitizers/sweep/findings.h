/* The bad runs, grouped by their cause. */
#ifndef SWEEP_FINDINGS_H
#define SWEEP_FINDINGS_H

#include "sweep.h"

void add_finding(const struct trial *trial);

/* Returns how many causes there were. */
size_t print_findings(void);

/* What happened, and how to repeat it. */
void print_trial(const struct trial *trial);

#endif
