/* Watching a program from outside: SGI_FAIL_AT (inject.c) and SGI_RECORD (record.c). If either is
 * set, every pool is `observed`, and sends all its calls down the slow path. */
#ifndef SGI_OBSERVE_H
#define SGI_OBSERVE_H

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

/* These read their variables once. */
bool sgi_injecting(void);
bool sgi_recording(void);

static inline bool sgi_observing(void)
{
    const bool injecting = sgi_injecting();
    return sgi_recording() || injecting;
}

/* Counts an allocating or growing call. */
enum fate sgi_inject_fate(void);

void sgi_record_allocate(const void *p, size_t bytes, size_t align);
void sgi_record_deallocate(const void *p);
/* Asked before a resize, since afterwards the address may be another thread's. 0 is no name. */
size_t sgi_record_name_of(const void *p);
void sgi_record_reallocate(size_t name, uintptr_t old_address, const void *p, size_t bytes);

#endif
