/* `meanwhile`. A thread inside the library stops at a lock or a call of the upstream,
 * and a second thread makes a fixed series of calls. If that one must wait for a lock, it tries
 * again at each later such point. */
#ifndef FUZZ_SGIALLOC_INTERLEAVING_H
#define FUZZ_SGIALLOC_INTERLEAVING_H

#include "tested.h"

void interleaving_start(void);
/* All that the second thread has done happens before what follows. */
void interleaving_finish(void);

/* Whether a `meanwhile` or a `preempt` has yet to take effect. */
bool interleaving_is_planned(void);

/* For the inspector. */
void interleaving_stuck(const char *report);

#endif
