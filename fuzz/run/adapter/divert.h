/* The program defines malloc, mmap and their kin, so it sees the calls of shared libraries too.
 * During a call of the subject they lead to the failing upstream. */
#ifndef FUZZ_ADAPTER_DIVERT_H
#define FUZZ_ADAPTER_DIVERT_H

#include "../../common.h"

enum party {
    HARNESS,
    LOADING, /* constructors and sgi_describe: what they take is theirs for good */
    SUBJECT
};

/* Who is running in this thread. Returns who was. */
enum party divert_to(enum party party);

/* The size of the largest request that the subject has had in this trace. */
extern size_t divert_request_bytes;
/* How many times it has given memory back. */
extern size_t divert_returns;
/* After this, exit runs no destructor: those of the subject would meet memory that is gone. */
extern bool divert_exit;

#endif
