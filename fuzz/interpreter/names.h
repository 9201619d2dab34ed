/* The operations on blocks. A name holds a list of them: one, a run, or none if its request failed
 * or was skipped, or the handler has freed it. A record whose `p` is NULL stands for no block. */
#ifndef FUZZ_INTERPRETER_NAMES_H
#define FUZZ_INTERPRETER_NAMES_H

#include "../trace/trace.h"
#include "blocks.h"

void names_start(size_t count);
/* These two free only what the calling thread may free. */
void names_free_all(void);
void names_free_own(void);
/* Around an operation. False if another thread is in the middle of one on the same name. */
bool names_lock(const struct op *op);
void names_unlock(const struct op *op);
/* The block may be NULL. */
void names_keep(size_t name, struct block *block);
/* Takes a name's list, if its first block is live and the calling thread may free it. Else NULL. */
struct block *names_take(size_t name);
void names_keep_unnamed(struct block *block);
/* Makes the blocks that the arguments of a `run` ask for. */
void names_keep_run(const size_t *args, const struct family *family);

#endif
