/* Presents the adapter's allocator to the interpreter as its subject. */
#ifndef FUZZ_HOST_HOST_H
#define FUZZ_HOST_HOST_H

#include "../trace/trace.h"

/* Resets the subject's static state, and runs the trace. UBSan reports and goes on, so that what it
 * finds hides nothing worse. The result is false if it did. */
bool host_run(const struct trace *trace);

/* Whether destroy may keep memory. */
extern bool host_forgives_leaks;

/* A count for each kind of request and result, to guide an engine where a subject has no coverage.
 */
enum { OUTCOMES = 1024 };
extern uint8_t host_outcomes[OUTCOMES];

#endif
