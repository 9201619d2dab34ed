/* The SGI algorithm once more, sharing no code with the library. The model touches no block. It
 * follows each attempt that the library has made, taking the upstream's answers from the log. Where
 * the library has done otherwise, that is a change, and the model follows this pool no further. */
#ifndef FUZZ_SGIALLOC_MODEL_H
#define FUZZ_SGIALLOC_MODEL_H

#include "heap_walk.h"

/* It follows only a created pool, with no thread caches and no full checks. */
void model_start(size_t header_bytes);
/* `resized` may be NULL, and `span` is NULL for an attempt that has failed. */
void model_follow_request(const struct block *resized, size_t bytes, const char *span);
void model_follow_free(char *span, size_t bytes);
void model_follow_trim(void);
void model_compare(const struct heap_walk *walk);

#endif
