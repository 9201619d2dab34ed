/* Traces to start from, beside the corpus, which was written for one pool. They walk the sizes,
 * alignments and schedules at which allocators change their ways. An engine would need luck to meet
 * those in a library that gives it no coverage. */
#ifndef FUZZ_SGI_FUZZ_SEEDS_H
#define FUZZ_SGI_FUZZ_SEEDS_H

#include "../../trace/trace.h"

/* The binary form of this build's inputs. */
enum target input_target(void);
struct trace input_decode(const uint8_t *data, size_t bytes);

/* Calls `use` with each of them. Only some are worth an engine's while too. */
void seeds_make(void (*use)(const struct trace *trace, bool is_for_engines));

#endif
