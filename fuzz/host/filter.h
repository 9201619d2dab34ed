/* Which operations a subject gets: only those that its adapter has promised, less those that the
 * user has left out. */
#ifndef FUZZ_HOST_FILTER_H
#define FUZZ_HOST_FILTER_H

#include "../trace/trace.h"

/* A set of features has a bit for each word of --without. Those that are missed least come first.
 */
enum {
    WITH_HUGE = 1,
    WITH_HANDLER = 2,
    WITH_REUSE = 4,
    WITH_ZEROED = 8,
    WITH_ALIGNED = 16,
    WITH_REALLOC = 32,
    WITH_FAILURES = 64
};
enum { FEATURES = 7, LARGEST_ALIGN = 65536 };
extern const char *const feature_names[FEATURES];
extern unsigned left_out;

/* Exits if the list, of words with commas between them, has an unknown one. */
unsigned features_named(const char *list);
/* A small set with a feature from each of these sets, but for the empty ones. */
unsigned features_to_avoid(const unsigned *needs, size_t count);
unsigned features_of(const struct op *op);
/* How much it asks for, or SIZE_MAX if that overflows. */
size_t op_bytes(const struct op *op);
bool is_admitted(const struct op *op);
/* A copy with only the admitted operations that have none of these features. */
struct trace trace_filtered(const struct trace *trace, unsigned features);
/* How many requests and ranges a filtered trace asks for. */
size_t trace_calls(const struct trace *trace);
/* Whether it is short enough for a subject whose calls slow down as its heap grows. A lone
 * run may be longer, so as to fill a subject's own heap. */
bool trace_is_short(const struct trace *trace);
/* Whether it is short, and asks for something. */
bool trace_applies(const struct trace *trace);

#endif
