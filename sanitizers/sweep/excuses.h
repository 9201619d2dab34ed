/* The leaks and deaths that are no findings: by an option, or since the first run had them too. */
#ifndef SWEEP_EXCUSES_H
#define SWEEP_EXCUSES_H

#include "run.h"

/* In the first run, these also make it known to the later ones. */
bool is_excused_leak(struct run *run, const struct process *process, const char *report);
bool is_excused_death(struct run *run, const struct process *process, const struct fault *fault);

/* A number for the stack that allocated the blocks. *blocks must be 0, and gets their count. */
count_t name_leak(const char *report, count_t *blocks);

#endif
