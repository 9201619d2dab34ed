/* Making calls fail: SGI_FAIL_AT. */
#ifndef SGI_INJECT_H
#define SGI_INJECT_H

#include "../base/base.h"

enum fate { FATE_NONE, FATE_FAIL_ONCE, FATE_FAIL_ALWAYS };

/* Whether the next attempt at a request is to fail. */
static inline bool is_doomed(enum fate *fate)
{
    const bool doomed = *fate != FATE_NONE;
    if (*fate == FATE_FAIL_ONCE)
        *fate = FATE_NONE;
    return doomed;
}

/* Reads the variable once. If so, every pool sends all its calls down the slow path. */
bool sgi_injecting(void);

/* For sgi_fail_at. It has a count of its own, so that a program cannot call off a sweep. */
void sgi_inject_from_now(unsigned long long call, bool lasting);

/* Counts an allocating or growing call. */
enum fate sgi_inject_fate(void);

/* The same, for the sweep's runtime, which counts by itself the calls that are the program's. */
struct counted_call {
    enum fate fate;
    unsigned long long number;
    uint64_t stack; /* its name; 0 if that was not needed, as after the failure */
};
struct counted_call sgi_inject_count(const void *caller);

/* Tells the sweep of a pool whose options keep it from full checks. */
void sgi_inject_unchecked_pool(void);

#endif
