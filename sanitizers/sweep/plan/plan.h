/* Which calls are failed. Each is tried twice: alone, and with all later ones. */
#ifndef SWEEP_PLAN_H
#define SWEEP_PLAN_H

#include "../judge/outcome.h"

/* Takes in the calls of a baseline. */
void plan_add(const struct outcome *outcome);

/* Applies --within and --skip. False if it must know the stack of each call, and does not. */
bool plan_selection(void);

/* Returns how many calls will be failed. Quits if the options leave none, but for --shard. */
count_t make_plan(struct baseline *baselines, size_t count);

bool next_run(struct run *run);
void note_failed_stack(count_t name);

/* Where threads or processes race, a number names another call in each run, and some calls are
 * never hit. After a whole sweep this plans the stacks that have had no failure. Returns how many.
 */
count_t plan_missed_stacks(void);

struct stack_counts {
    count_t all, selected, failed, left_out;
};
struct stack_counts count_stacks(void);

/* Whether every selected call or stack is planned. */
bool plan_is_whole(void);

#endif
