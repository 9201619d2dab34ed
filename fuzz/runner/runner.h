/* The one way to run a trace that may crash or hang: in a worker process, which lasts until a trace
 * breaks. The worker's record, `progress`, is shared memory, so it survives any death. */
#ifndef FUZZ_RUNNER_RUNNER_H
#define FUZZ_RUNNER_RUNNER_H

#include "program.h"

struct outcome {
    struct failure failure; /* it has no name if the trace passed */
    struct failure earlier; /* a report of UBSan or TSan that came before it */
    bool finished;          /* it ran to its end, with or without such a report */
    bool fresh;             /* the process had run nothing before */
    bool refused;
};

struct outcome run_in_worker(const struct trace *trace, unsigned flags);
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

static inline bool has_failed(const struct outcome *outcome)
{
    return outcome->failure.name[0] != '\0';
}

/* One change to our own pool breaks many checks of an oracle, so there the name is enough. */
static inline bool is_same_failure(const struct failure *a, const struct failure *b)
{
    return is_named(a, b->name) && (a->check == b->check || runner.select == NULL);
}

#endif
