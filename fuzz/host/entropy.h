/* A subject that seeds itself gets the same numbers in every process and every trace, so that its
 * findings repeat. What it reads from /dev/urandom, or by an instruction, stays random. */
#ifndef FUZZ_HOST_ENTROPY_H
#define FUZZ_HOST_ENTROPY_H

#include "../common.h"

/* Before each trace. */
void entropy_start(void);
/* Returns `bytes`. */
long entropy_fill(void *buffer, size_t bytes);

#endif
