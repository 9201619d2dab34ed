/* --unreached: the allocating calls in the code under test that no run has failed. */
#ifndef SWEEP_UNREACHED_H
#define SWEEP_UNREACHED_H

#include "../sweep.h"

/* Takes in the stack of a call that a baseline made, or that a run failed. */
void note_allocation(const struct call_stack *stack, bool failed);

void print_unreached(void);

#endif
