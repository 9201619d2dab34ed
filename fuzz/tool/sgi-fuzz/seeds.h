/* Traces to start from, beside the corpus, which was written for one pool. They walk the sizes,
 * alignments and schedules at which allocators change their ways. An engine would need luck to meet
 * those in a library that gives it no coverage. */
#ifndef FUZZ_SGI_FUZZ_SEEDS_H
#define FUZZ_SGI_FUZZ_SEEDS_H

#include "draft.h"

/* The binary form of this build's inputs. */
enum target input_target(void);
struct trace input_decode(const uint8_t *data, size_t bytes);

/* Calls `take` with each of them. */
void seeds_make(void (*take)(const struct trace *trace, enum use use));

#endif
