/* `meanwhile` and `fork`. A thread inside the library is held up at a point, such as a lock or a
 * call of the upstream, and a guest thread runs. If the guest must wait for a lock, it tries again
 * at each later point. So the two interleave closely, and in the same way on every run. */
#ifndef FUZZ_MEANWHILE_H
#define FUZZ_MEANWHILE_H

#include "tested.h"

void meanwhile_start(void);
/* All that guests have done comes before what follows. */
void meanwhile_finish(void);
op_function op_meanwhile, op_fork;

void meanwhile_point(void);
/* Whether a lock may be held by a thread that is not running. */
bool meanwhile_has_company(void);
bool meanwhile_is_child(void);
/* Returns when it is worth trying again. A wait that could never end is unsafe. */
void meanwhile_wait_for(const char *what);

#endif
