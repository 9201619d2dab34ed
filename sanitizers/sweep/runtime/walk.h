/* A fast walk of the stack, for x86-64. The unwind tables are read once for each return address. */
#ifndef SWEEP_RUNTIME_WALK_H
#define SWEEP_RUNTIME_WALK_H

#include "../../../lib/src/base/table.h"

/* The unwinder's _Unwind_Find_FDE. */
typedef const void *fde_finder(void *code, void *bases);

/* Returns the memory that the walk keeps, which holds no pointer to a block; or NULL. */
void *sgi_walk_start(fde_finder *find, size_t *bytes);

/* The calls that led to the function with this frame address, innermost first, and their name as
 * sgi_stack_name gives it. Returns how many; or 0 if some frame needs the real unwinder. */
size_t sgi_walk(const void *frame, table_key *frames, size_t most, uint64_t *name);

#endif
