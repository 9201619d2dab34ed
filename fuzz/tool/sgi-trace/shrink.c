/* `shrink`: a short trace that breaks the same invariant. */
#include "tool.h"

#include <time.h>
#include <unistd.h>

unsigned shrinking_seconds;

static time_t began;
static char cause[sizeof progress->invariant];

static void run_only(const void *trace)
{
    run_limited(trace);
    if (progress->change.invariant[0] != '\0') {
        memcpy(progress->invariant, progress->change.invariant, sizeof progress->change.invariant);
        _exit(1);
    }
    if (cause[0] != '\0' && strcmp(cause, "leak") != 0)
        _exit(0); /* the leak check at exit takes longer than the run */
}

static bool still_breaks(const struct trace *candidate)
{
    if (shrinking_seconds != 0 && time(NULL) - began > (time_t)shrinking_seconds)
        return false;
    const char *const found = run_in_child(run_only, candidate, true);
    return found != NULL && strcmp(found, cause) == 0;
}

int shrink(const char *path)
{
    struct trace best = trace_load(path);
    began = time(NULL);
    patience_seconds = (unsigned)least_of(patience_seconds, 3);
    const char *const found = run_in_child(run_only, &best, true);
    if (found == NULL || strcmp(found, REFUSED) == 0) {
        fprintf(stderr, "%s: it %s, so there is nothing to shrink\n", path,
                found == NULL ? "breaks nothing" : "cannot be run");
        trace_free(&best);
        return STATUS_TROUBLE;
    }
    snprintf(cause, sizeof cause, "%s", found);
    /* A shorter trace would break an expectation for no good reason. */
    if (strcmp(cause, "expect") != 0)
        best = trace_shrunk(best, still_breaks);
    printf("# broke: %s\n", cause);
    trace_write(stdout, &best);
    trace_free(&best);
    return 0;
}
