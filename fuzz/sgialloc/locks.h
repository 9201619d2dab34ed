/* The linker sends the library's lock calls through locks.c (see locks.wrap). So a deadlock is a
 * finding at once, with a name, and an unlock without its lock does not pass unseen. */
#ifndef FUZZ_LOCKS_H
#define FUZZ_LOCKS_H

#include "tested.h"

/* The pool may be NULL. */
void locks_watch(sgi_pool *pool);
bool lock_is_held(void);

#endif
