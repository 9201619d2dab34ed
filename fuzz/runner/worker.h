/* Between the runner and its worker. */
#ifndef FUZZ_RUNNER_WORKER_H
#define FUZZ_RUNNER_WORKER_H

#include "program.h"
#include "sanitizers.h"
#include "stacks.h"

/* Comes before a trace's operations on the socket. The answer is one byte. */
struct order {
    size_t count, names;
    unsigned flags;
};

/* What the two share. */
struct worker_record {
    struct progress progress;
    struct warnings warnings;
    struct layout layout;
    bool is_worn;
    bool is_in_trouble; /* the harness itself could not go on */
};

/* Becomes the worker. The files are the socket, the record, and the one for its output. */
_Noreturn void worker_start(const int files[3], enum isolation isolation);
struct worker_record *record_map(int file);

#endif
