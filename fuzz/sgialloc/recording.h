/* Under `default-pool ... record`, the library's recording must be a trace of the calls that were
 * served. If the library's own memory has failed, it may stop early. */
#ifndef FUZZ_SGIALLOC_RECORDING_H
#define FUZZ_SGIALLOC_RECORDING_H

#include "tested.h"

/* OP_ALLOC, OP_REALLOC or OP_FREE. */
void recording_expect(enum opcode code, struct block *block);
void recording_check(void);

#endif
