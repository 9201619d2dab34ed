/* Runs traces in a worker process, which lasts until one of them breaks. So whatever a subject
 * does, the engine and the shrinker go on. */
#ifndef FUZZ_SGI_FUZZ_WORKER_H
#define FUZZ_SGI_FUZZ_WORKER_H

#include "../../trace/trace.h"

struct outcome {
    char invariant[64]; /* empty if all went well */
    char detail[192];   /* tells apart causes that break the same one */
    size_t op;  /* where it broke; SIZE_MAX for a report of UBSan's, after which it went on */
    bool fresh; /* the process had run nothing before */
};

/* A manner of trying: with no heed to what destroy keeps, and with little time for a call to sleep.
 */
enum { FORGIVING = 1, HASTY = 2 };

/* Whether a worker prints its stack when it aborts or hangs. */
extern bool worker_explains;

/* Quickly. It may blame the subject for a faulty reset, or take a slow call for a hang. */
struct outcome worker_try(const struct trace *trace, unsigned manner);
/* In a new process, and with patience. */
struct outcome worker_confirm(const struct trace *trace);
bool is_named(const struct outcome *outcome, const char *invariant);
bool same_outcome(const struct outcome *a, const struct outcome *b);
/* What the subject and the oracles printed in the last run, if it broke. */
const char *worker_output(void);
/* Hands libFuzzer the coverage of the last run, if that finished. */
void worker_pass_coverage(bool finished);

#endif
