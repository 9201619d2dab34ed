/* Which calls are failed. As a rule each is tried twice: alone, and with all later ones. */
#ifndef SWEEP_PLAN_H
#define SWEEP_PLAN_H

#include "../judge/outcome.h"

/* Forgets the calls, before the baselines are run again. */
void plan_clear(void);

/* Takes in the calls of a baseline. */
void plan_add(const struct outcome *outcome);

/* The programs that run the code under test, or else any of the project's, as a value for --only.
 * NULL if that would leave none out. `others` gets a line for each that it does. */
const char *programs_that_matter(const char **others);

/* Applies --within, --skip and --under-test. False if it must know the stack of each call, and does
 * not. */
bool plan_selection(void);

/* *picked gets how many are failed. Quits if the options leave none, but for --shard. */
struct runs make_plan(const struct baselines *baselines, count_t *picked);

void note_failed_stack(count_t name);

/* Where threads or processes race, a number names another call in each run, and some calls are
 * never hit. After a whole sweep this plans the stacks that have had no failure. */
struct runs plan_missed_stacks(void);

struct stack_counts {
    count_t all, selected, failed, left_out;
    count_t runs; /* that --by-stack takes */
};
struct stack_counts count_stacks(void);

/* Whether every selected call or stack is planned. */
bool plan_is_whole(void);

#endif
