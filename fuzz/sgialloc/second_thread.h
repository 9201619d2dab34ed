/* What a second thread does, or the child of a fork. Each call leaves no block behind.
 * second_thread.c is built with the library, as calls.c is. */
#ifndef FUZZ_SGIALLOC_SECOND_THREAD_H
#define FUZZ_SGIALLOC_SECOND_THREAD_H

#include "tested.h"

/* Requests of many sizes on the default pool, or if `on_tested` on the pool under test where that
 * is shared. Then the same on a pool of its own with full checks. */
void second_thread_work(bool on_tested);
/* The calls that work on a whole pool, on the pool under test if that may be used. */
void second_thread_maintain(void);

#endif
