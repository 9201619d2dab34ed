/* The subject's upstream. It knows each region that it has handed out, judges each that comes back,
 * and refuses when the trace says so. */
#ifndef FUZZ_INTERPRETER_UPSTREAM_H
#define FUZZ_INTERPRETER_UPSTREAM_H

#include "extents.h"

struct region {
    EXTENT;
    char *base;        /* of the memory that holds it, or NULL in the arena */
    size_t base_bytes; /* of that memory, if it is sparse */
    size_t number;     /* of the call that made it */
    size_t walk;       /* this and the next are for an inspector */
    bool has_mutex;
};

extern struct upstream {
    size_t regions, bytes; /* that are out */
    size_t refusals;
    bool sparse;
} upstream;
/* While this is set, the calling thread's calls neither fail nor count. */
extern _Thread_local bool upstream_is_spared;

/* A request for more is refused, unless the upstream is sparse. An engine ends the run if malloc is
 * asked for much more. */
#define MOST_DENSE_BYTES ((size_t)1 << 30)
size_t upstream_most_bytes(void);

/* For a call that does not say how large its region is. */
#define ANY_SIZE SIZE_MAX

/* Takes back whatever is still out. */
void upstream_start(void);
/* NULL is a refusal. `align` is a power of two; every region is on a 16-byte boundary. */
void *upstream_allocate(size_t bytes, size_t align);
void upstream_deallocate(void *p, size_t bytes);
void *upstream_reallocate(void *p, size_t old_bytes, size_t bytes);

/* The region, if it may come back so. Otherwise that is unsafe. */
struct region *upstream_returned(const void *p, size_t bytes);
struct region *upstream_region_of(const void *p);
/* An address as text that is the same on every run. Good until the fourth call after it. */
const char *place_of(const void *p);

#endif
