/* Which calls of the upstream, of constructors and of calloc fail: those that the trace plans, and
 * one more if it is being swept. */
#ifndef FUZZ_INTERPRETER_FAILURES_H
#define FUZZ_INTERPRETER_FAILURES_H

#include "../common.h"

/* The trace has then left the path for which it has expectations. */
extern bool sweep_has_failed;

void failures_start(void);
bool upstream_must_fail(size_t held_bytes_after);
bool constructor_must_fail(void);
/* For memory that the subject takes for its own metadata, past the upstream. */
bool calloc_must_fail(void);
/* Any call after which the subject would hold more. */
void fail_above(size_t held_bytes);

#endif
