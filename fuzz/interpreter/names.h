/* The operations on blocks. A name holds a list of them: one, a run, or none if its request failed
 * or was skipped, or the handler has freed it. */
#ifndef FUZZ_INTERPRETER_NAMES_H
#define FUZZ_INTERPRETER_NAMES_H

#include "blocks.h"

void names_start(size_t count);
void names_free_all(void);
/* The block may be NULL. */
void names_keep(size_t name, struct block *block);
void names_keep_unnamed(struct block *block);
op_function op_alloc, op_aligned, op_run, op_realloc, op_free, op_thin;

#endif
