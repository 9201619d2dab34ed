/* Presents the adapter's allocator to the interpreter as its subject. */
#ifndef FUZZ_HOST_HOST_H
#define FUZZ_HOST_HOST_H

#include "../trace/trace.h"

/* Resets the subject's static state, and runs the trace. False if what no reset gives back, such as
 * descriptors, is running out in this process. */
bool host_run(const struct trace *trace);

/* Whether the subject has atomics in inline assembly or prebuilt code, as sgi-fuzz has found. TSan
 * would then report false races. */
extern bool has_unseen_atomics;
/* Whether destroy may keep memory. */
extern bool host_forgives_leaks;

#endif
