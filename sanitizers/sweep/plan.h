/* Which failures are tried. Each is tried twice: once, and for good. */
#ifndef SWEEP_PLAN_H
#define SWEEP_PLAN_H

#include "sweep.h"

struct choice {
    count_t first, last; /* among the numbers of the calls */
    count_t sample, seed;
    bool by_stack;
};

/* From the baseline. Returns how many calls will be failed, and quits if that is none. */
count_t make_plan(struct choice choice);

/* Call 0 is the end. */
struct failure next_failure(void);

void note_failed_stack(count_t stack);

/* Where threads or processes race, a number names another call in each run, and some calls are
 * never hit. After a whole sweep this plans the stacks that have had no failure. Returns how many.
 */
count_t plan_missed_stacks(void);

#endif
