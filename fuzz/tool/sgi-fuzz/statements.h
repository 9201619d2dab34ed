/* A trace's operations as the C statements of a reproducer. They call what parts/ defines. */
#ifndef FUZZ_SGI_FUZZ_STATEMENTS_H
#define FUZZ_SGI_FUZZ_STATEMENTS_H

#include "../../trace/trace.h"

/* Prints the functions that the threads and the handler run, and returns the statements of main.
 * The trace failed in the operation `failed_at`. */
char *statements_of(const struct trace *trace, size_t failed_at);

#endif
