/* Which operations a subject gets: only those that its adapter has promised, less those that the
 * user has left out. */
#ifndef FUZZ_HOST_FILTER_H
#define FUZZ_HOST_FILTER_H

#include "../trace/trace.h"

enum { LARGEST_ALIGN = 65536 };

/* The features that --without names. */
extern unsigned left_out;

/* Those that the adapter's fields allow. */
unsigned features_offered(void);
/* Whether any operation with this code could be admitted. */
bool is_offered(enum opcode code);
bool is_admitted(const struct op *op);
/* A copy with only the admitted operations. Only the build with TSan takes a trace with a schedule.
 */
struct trace trace_selected(const struct trace *whole);
/* How many requests and ranges a selected trace asks for. */
size_t trace_calls(const struct trace *trace);
/* For a subject whose calls slow down as its heap grows. A lone run may be longer, so as to fill a
 * subject's own heap. */
bool trace_is_too_long(const struct trace *trace);
/* Whether it is not, and asks for something that is worth this build's time. */
bool trace_applies(const struct trace *trace);

#endif
