/* From the names of --within, --skip and --under-test to the pieces of code that the runtime's
 * filter takes. */
#ifndef SWEEP_SELECT_H
#define SWEEP_SELECT_H

#include "../sweep.h"

/* Takes in the frames of a baseline: those of a call, or those that stand for its files. */
void select_add(const struct call_stack *stack, bool is_call);

/* Sets the options' code. Quits if a name matches nothing. */
void select_code(void);

bool is_selected(const struct call_stack *stack);

/* What a selected stack has in common with those that differ only outside the code under test. */
const char *tested_part(const struct call_stack *stack);

/* Makes the baseline's filter let a selected stack pass. */
void add_tested_code(struct baseline *baseline, const struct call_stack *stack);

#endif
