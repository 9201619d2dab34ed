/* Traces to start from, beside the corpus, which was written for one pool. They walk the sizes and
 * alignments at which allocators change their ways. An engine would need luck to meet those in a
 * library that gives it no coverage. */
#ifndef FUZZ_SGI_FUZZ_SEEDS_H
#define FUZZ_SGI_FUZZ_SEEDS_H

#include "../../trace/trace.h"

/* Calls `use` with each of them. */
void seeds_make(void (*use)(const struct trace *trace));

#endif
