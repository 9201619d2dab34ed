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

/* If set, says whether the call in hand is to be neither counted nor failed. A stand-in for malloc
 * also gets calls that are not the program's. */
extern bool (*sgi_inject_spares)(void);

/* Counts an allocating or growing call. */
enum fate sgi_inject_fate(void);

#endif
