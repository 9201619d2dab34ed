/* The memory that the upstream has handed out, a region for each call. */
#ifndef FUZZ_INTERPRETER_REGIONS_H
#define FUZZ_INTERPRETER_REGIONS_H

#include "extents.h"

/* A request for more is refused, unless the upstream is sparse. An engine ends the run if malloc is
 * asked for much more. */
#define MOST_DENSE_BYTES ((size_t)1 << 30)
/* So much of a new region is filled with junk. */
enum { JUNK_BYTES = 65536 };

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
    bool sparse, awkward;
} upstream;

/* Takes back whatever is still out. */
void upstream_start(void);
char *region_make(size_t bytes, size_t align);
void region_drop(struct region *region);
struct region *upstream_region_of(const void *p);
/* An address as text that is the same on every run. Good until the fourth call after it. */
const char *place_of(const void *p);

#endif
