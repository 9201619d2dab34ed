/* The command of a run: as the keeper starts it, and as a person repeats it. */
#ifndef SWEEP_COMMAND_H
#define SWEEP_COMMAND_H

#include "sweep.h"

/* No exit status is Valgrind's alone, so its errors are known by this line before each. */
#define VALGRIND_MARKER "sgi-oom-sweep-error"

/* Where a run reports to. */
struct channels {
    int note, counter, log; /* descriptors of the keeper */
    int errors, output;     /* these become stderr and stdout */
    const char *folder;     /* for the sanitizers, which write a file for each process */
};

/* Once, before any run. Quits if the command cannot be served. */
void prepare_command(void);

/* In a child of the keeper. Returns only if the command cannot start, with errno set. */
void become_command(struct failure failure, const struct channels *channels);

void print_command(const struct trial *trial);

#endif
