/* `meanwhile` and `fork`. A thread inside the library is held up at a point, such as a lock or a
 * call of the upstream, and a guest thread runs. If the guest must wait for a lock, it tries again
 * at each later point. So the two interleave closely, and in the same way on every run. */
#ifndef FUZZ_SGIALLOC_INTERLEAVING_H
#define FUZZ_SGIALLOC_INTERLEAVING_H

#include "tested.h"

void interleaving_start(void);
/* All that guests have done comes before what follows. */
void interleaving_finish(void);
op_function op_meanwhile, op_fork;

void interleaving_point(void);
/* Whether a lock may be held by a thread that is not running. */
bool interleaving_has_company(void);
bool interleaving_is_child(void);
/* Returns when it is worth trying again. A wait that could never end is unsafe. */
void interleaving_wait_for(const char *what);

#endif
