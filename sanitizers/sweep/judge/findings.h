/* The bad runs, grouped by their cause. */
#ifndef SWEEP_FINDINGS_H
#define SWEEP_FINDINGS_H

#include "outcome.h"

struct tally {
    size_t new, known, unsteady; /* findings */
    size_t dismissed;            /* runs whose faults are all the test's */
};

/* Prints them, and writes --sarif. */
struct tally report_findings(void);

#endif
