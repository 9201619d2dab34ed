/* The program defines malloc, mmap and their relatives, so it sees the calls of shared libraries
 * too. During a call of the subject they lead to the failing upstream. */
#ifndef FUZZ_HOST_INTERPOSE_H
#define FUZZ_HOST_INTERPOSE_H

#include "../common.h"

/* In constructors and sgi_describe. What the subject takes then is its own permanently. */
extern bool is_loading;

/* The size of the largest request that the subject has had in this trace. */
extern size_t largest_request_bytes;
/* How many times it has given memory back. */
extern size_t upstream_returns;
/* After this, exit runs no destructor: those of the subject would meet memory that is gone. */
extern bool exit_skips_destructors;

#endif
