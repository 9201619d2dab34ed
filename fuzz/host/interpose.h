/* The program defines malloc, mmap and their relatives, so it sees the calls of shared libraries
 * too. During a call of the subject they lead to the failing upstream. */
#ifndef FUZZ_HOST_INTERPOSE_H
#define FUZZ_HOST_INTERPOSE_H

#include "../common.h"

/* In constructors and sgi_describe. What the subject takes then is its own permanently. */
extern bool is_loading;

/* While this is set, every call is refused, and none counts. */
extern bool upstream_is_closed;
/* How many times the subject has given memory back. */
extern size_t upstream_returns;
/* After this, exit runs no destructor: those of the subject would meet memory that is gone. */
extern bool exit_skips_destructors;

/* ---- For page_calls.c ---- */

#define PC __builtin_return_address(0)

/* If it does, this is a preemption point. */
bool comes_from_subject(const void *pc);
/* Whether the trace has this call fail. Nothing else is refused, but by the kernel: the runner ends
 * a trace that would fill the machine's memory. */
bool refuses(size_t bytes);
/* Counts one, sets errno, and returns the result. */
void *refusal(void *result);
/* It is a finding if a live block lies in memory that goes back. */
void expect_unused(const void *p, size_t bytes);

#endif
