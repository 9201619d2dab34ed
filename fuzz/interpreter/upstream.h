/* The subject's upstream. It judges each region that comes back, and refuses when the trace says
 * so. */
#ifndef FUZZ_INTERPRETER_UPSTREAM_H
#define FUZZ_INTERPRETER_UPSTREAM_H

#include "regions.h"

/* While this is set, the calling thread's calls neither fail nor count. */
extern _Thread_local bool upstream_is_spared;

size_t upstream_most_bytes(void);

/* For a call that does not say how large its region is. */
#define ANY_SIZE SIZE_MAX

/* NULL is a refusal. `align` is a power of two; every region is on a 16-byte boundary. */
void *upstream_allocate(size_t bytes, size_t align);
void upstream_deallocate(void *p, size_t bytes);
void *upstream_reallocate(void *p, size_t old_bytes, size_t bytes);

/* The region, if it may come back so. Otherwise that is unsafe. */
struct region *upstream_returned(const void *p, size_t bytes);

#endif
