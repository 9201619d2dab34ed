/* The command of a run: as the supervisor starts it, and as a person repeats it. */
#ifndef SWEEP_COMMAND_H
#define SWEEP_COMMAND_H

#include "../judge/outcome.h"

#define VALGRIND_MARKER "sgi-oom-sweep-error"

/* Where a run reports to. */
struct channels {
    int log, counter, old_note, valgrind; /* descriptors of the supervisor */
    int errors, output;                   /* these become stderr and stdout */
    const char *folder; /* for the sanitizers, which write a file for each process */
};

/* Once, before any run. Quits if the command cannot be swept. */
void prepare_command(void);

/* In a child of the supervisor. Returns only if the command cannot start, with errno set. */
void become_command(const struct run *run, const struct channels *channels);

/* In seconds. */
double time_limit(const struct run *of);

/* How many calls around the failed one get guard pages; 0 if there is no such limit. */
count_t guard_window(const struct run *run);

/* What a variable is set to for the baseline's command, or NULL. */
const char *value_in(const struct baseline *baseline, const char *name);

/* For a shell. */
const char *repeat_command(const struct outcome *outcome, const struct fault *fault);
const char *debug_command(const struct outcome *outcome, const struct fault *fault);

#endif
