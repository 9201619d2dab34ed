/* The buffer that a subject with arena_bytes is handed. What lies around it is poisoned. */
#ifndef FUZZ_HOST_ARENA_H
#define FUZZ_HOST_ARENA_H

#include "../common.h"

enum { MOST_ARENA_BYTES = 1 << 30 };

extern struct arena {
    char *start; /* NULL if the subject has none */
    size_t most_bytes;
    /* What the trace asks for. */
    size_t bytes, skew_bytes;
} arena;

/* The start lies past a multiple of the first, by as much of the skew as arena_align allows. */
size_t arena_boundary(void);
size_t arena_skew(size_t wanted_bytes);

/* Once in a process. */
void arena_reserve(void);
/* Before create: sets `start`, and fills the buffer with junk. */
void arena_prepare(void);

#endif
