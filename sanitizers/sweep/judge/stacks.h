/* The stacks in a run's log, and the sweep's questions about them. */
#ifndef SWEEP_STACKS_H
#define SWEEP_STACKS_H

#include "../run/log.h"

/* Empty for NULL. */
const struct call_stack *stack_of(const struct sweep_record *record);

/* How many of the user's innermost calls only hand on the block that was allocated. */
size_t count_wrappers(const struct call_stack *stack);

/* What tells the stack from others: its innermost line outside the runtimes, or "". That of an
 * allocation goes on through wrappers, but not past the function where it meets the other stack. */
const char *site_of(const struct call_stack *stack);
const char *allocation_site(const struct call_stack *stack, const struct call_stack *other);

/* Whether one of the symbols, which have spaces between, is on the stack. */
bool stack_has(const struct call_stack *stack, const char *symbols);

/* The symbol that the user's innermost line has called, or "". */
const char *runtime_entry(const struct call_stack *stack);

/* The frames outside the outermost call of the library. */
const struct call_stack *past_library(const struct call_stack *stack);

/* If both stacks lie within one call from the program into a system library: the name of that
 * function, or of the library. Else NULL. */
const char *system_call_around(const struct call_stack *stack, const struct call_stack *other);

/* Unless `whole`, the innermost frames of a runtime are folded into the line that called it. */
void print_stack(const struct call_stack *stack, bool whole);

#endif
