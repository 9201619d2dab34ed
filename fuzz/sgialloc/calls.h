/* The library's inline code, compiled as a program would compile it. calls.c is built with the
 * library, so that the engines, the mutants and the coverage report reach the fast path. */
#ifndef FUZZ_CALLS_H
#define FUZZ_CALLS_H

#include "tested.h"

/* How often inline code has called the library. */
extern size_t slow_calls;

void calls_offer(sgi_subject *described, struct inspector *hooks);
sgi_stats call_stats(void);

#endif
