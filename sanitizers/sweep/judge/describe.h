/* Words for one fault. */
#ifndef SWEEP_DESCRIBE_H
#define SWEEP_DESCRIBE_H

#include "outcome.h"

const char *headline(const struct outcome *outcome, const struct fault *fault);

/* The name for --skip if the fault lies wholly in a system library, and else NULL. */
const char *system_culprit(const struct outcome *outcome, const struct fault *fault);

/* What happened, and how to repeat it. */
void print_fault(const struct outcome *outcome, const struct fault *fault);

/* The end of a text, indented. */
void print_last_lines(const char *lines, size_t most);

#endif
