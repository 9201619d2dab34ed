/* From the names of --within and --skip to the pieces of code that the runtime's filter takes. */
#ifndef SWEEP_SELECT_H
#define SWEEP_SELECT_H

#include "../sweep.h"

/* Takes in the frames of a baseline: those of a call, or those that stand for its files. */
void select_add(const struct call_stack *stack, bool is_call);

/* Sets the options' code. Quits if a name matches nothing. */
void select_code(void);

bool is_selected(const struct call_stack *stack);

#endif
