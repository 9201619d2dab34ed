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
    unsigned long long turn;   /* its number among that stack's calls, or 0 */
};

/* Counts a call that returns to `caller`. One that resizes a block has another stack than one that
 * is given NULL in the same place. */
struct counted_call sgi_count(const void *caller, bool resizes);

/* Whether the filter lets it. */
bool sgi_may_fail(const void *caller);

/* If set, it is asked at each call. A failure means that this is now a child, with its own count.
 */
extern enum fate (*sgi_fork_at)(struct counted_call call);

unsigned long long sgi_calls_so_far(void);
unsigned long long sgi_failed_call(void); /* the first, or 0 */
const char *sgi_tested_code(void);        /* or NULL */

/* A copy of a variable, or NULL. A program may write its title over its environment. */
char *sgi_kept_setting(const char *name);

/* The name of a stack that a variable gives, or 0. */
uint64_t sgi_stack_name_in(const char *name);

/* The mappings of the counter and the unwinder, which are large, and then the regions of guarded
 * blocks. */
enum { OWN_REGIONS = 2, MOST_REGIONS = 24 };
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
