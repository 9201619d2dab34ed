/* The library's inline code, compiled as a program would compile it. calls.c is built with the
 * library, so that the engines, the mutants and the coverage report reach the fast path. */
#ifndef FUZZ_SGIALLOC_CALLS_H
#define FUZZ_SGIALLOC_CALLS_H

#include "tested.h"

/* How often inline code has called the library. */
extern _Thread_local size_t slow_calls;
/* Of the blocks of <sgi/malloc.h>. */
bool is_unsized(const struct block *block);

/* Has inline code find the real default pool from now on, and not the pool under test. */
void calls_use_default_pool(void);
void calls_offer(sgi_subject *described);
sgi_stats call_stats(void);
const char *call_check(void);
size_t call_trim(void);
sgi_oom_handler call_set_handler(sgi_oom_handler handler);

#endif
