/* The one way to run a trace that may crash or hang: in a worker process, which lasts until a trace
 * breaks. The worker's record, `progress`, is shared memory, so it survives any death. */
#ifndef FUZZ_RUNNER_RUNNER_H
#define FUZZ_RUNNER_RUNNER_H

#include "program.h"
#include "sanitizers.h"

struct outcome {
    union {
        struct failure failure;                /* it has no name if the trace passed */
        struct failure all[1 + MOST_WARNINGS]; /* what ended it, and then the warnings */
    };
    size_t count;
    bool finished; /* it ran to its end, with or without warnings */
    bool fresh;    /* the process had run nothing before */
    bool refused;
};

struct outcome run_in_worker(const struct trace *trace, unsigned flags);
/* The one that is the same as `wanted`, or NULL. */
const struct failure *failure_in(const struct outcome *outcome, const struct failure *wanted);
/* Runs it again in a new process, for the full report. */
struct outcome run_to_explain(const struct trace *trace, const struct failure *expected);
/* Ends the worker. False if its exit counts, and a tool objected to it. */
bool runner_stop(void);
/* What the last worker printed, without the harness's own frames. */
void runner_print_output(FILE *out);
/* Memory that a child writes and its parent reads. */
void *shared_memory(size_t bytes);

static inline bool is_named(const struct failure *failure, const char *name)
{
    return strcmp(failure->name, name) == 0;
}

static inline bool is_warning(const char *name)
{
    return strcmp(name, "race") == 0 || strcmp(name, "undefined-behaviour") == 0;
}

static inline uint64_t failure_hash(const struct failure *failure)
{
    return hash_of(failure->name, strlen(failure->name)) + failure->check;
}

static inline bool has_failed(const struct outcome *outcome)
{
    return outcome->failure.name[0] != '\0';
}

/* One change to our own pool breaks many checks of an oracle, so there the name is enough. */
static inline bool is_same_failure(const struct failure *a, const struct failure *b)
{
    return is_named(a, b->name) && (a->check == b->check || runner.select == NULL);
}

/* Each call does its own arithmetic on sizes, so a wrap in one is not the wrap in another. */
static inline bool is_same_call(const struct failure *a, const struct failure *b)
{
    return !is_named(a, "size") || a->call == b->call;
}

#endif
