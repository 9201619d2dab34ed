/* Counting the program's calls, and choosing those that fail. */
#ifndef SWEEP_RUNTIME_COUNT_H
#define SWEEP_RUNTIME_COUNT_H

#include "../../../lib/src/diagnostics/observer.h"
#include "log.h"

/* Reads the variables, once. False if there is nothing to count for. */
bool sgi_count_start(void);

struct counted_call {
    enum fate fate;
    unsigned long long number; /* 0 if it was not counted */
    uint64_t stack;            /* its name; 0 if that was not needed, as after the failure */
};

/* Counts a call that returns to `caller`. */
struct counted_call sgi_count(const void *caller);

/* The name of a stack that a variable gives, or 0. */
uint64_t sgi_stack_name_in(const char *variable);

/* The counter's mapping, which is large, and then the regions of guarded blocks. */
enum { MOST_REGIONS = 24 };
extern struct region sgi_no_roots[MOST_REGIONS];

/* NULL if it is unset or empty, or the program is set-uid. */
static inline const char *variable(const char *name)
{
    const char *const value = secure_getenv(name);
    return value != NULL && *value != '\0' ? value : NULL;
}

static inline bool is_preloaded(const char *file)
{
    const char *const preloads = variable("LD_PRELOAD");
    return preloads != NULL && strstr(preloads, file) != NULL;
}

#endif
