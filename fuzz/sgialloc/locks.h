/* Where a thread is: in the harness, or inside the library and holding which locks. The linker
 * sends the library's lock calls through locks.c (see link.wrap). So a deadlock is a finding at
 * once, with a name, and an unlock without its lock does not pass unseen. */
#ifndef FUZZ_SGIALLOC_LOCKS_H
#define FUZZ_SGIALLOC_LOCKS_H

#include "../scheduler/scheduler.h"
#include "tested.h"

/* Around each call of the library. */
void library_enter(void);
void library_leave(void);
/* From here on, any thread may use the pool that this one has made. */
void library_publish(void);

/* Around the harness's part of a call that the library may have made. The first says if it has. */
ALWAYS_INLINE bool callback_begin(void)
{
    return is_under_test && set_under_test(false);
}

ALWAYS_INLINE void callback_end(bool from_library)
{
    if (from_library)
        set_under_test(true);
}

/* A lock, an unlock or a call of the upstream, as `meanwhile` counts them. They are the same in
 * every build, so atomics are not among them. It calls the hook, if that is set. */
void interleaving_point(void);
extern void (*at_interleaving_point)(void);
/* Whether the moment before an unlock is a point too. */
extern bool interleaves_before_unlock;

/* By the calling thread. */
bool lock_is_held(void);
bool pool_lock_is_held(void);

#endif
