/* Which calls are failed. Each is tried twice: alone, and with all later ones. */
#ifndef SWEEP_PLAN_H
#define SWEEP_PLAN_H

#include "outcome.h"

/* Takes in the calls of a baseline. */
void plan_add(const struct outcome *baseline);
size_t distinct_stacks(void);

/* Returns how many calls will be failed, and quits if the options leave none. */
count_t make_plan(void);

bool next_run(struct run *run);
void note_failed_stack(count_t stack);

/* Where threads or processes race, a number names another call in each run, and some calls are
 * never hit. After a whole sweep this plans the stacks that have had no failure. Returns how many.
 */
count_t plan_missed_stacks(void);

#endif
