/* The buffer that a subject with arena_bytes is handed. What lies around it is poisoned. */
#ifndef FUZZ_HOST_ARENA_H
#define FUZZ_HOST_ARENA_H

#include "../common.h"

enum { MOST_ARENA_BYTES = 1 << 30 };

extern struct arena {
    char *start; /* NULL if the subject has none */
    size_t most_bytes;
    /* What the trace asks for. The skew is from a boundary of 64 KiB, or of arena_align. */
    size_t bytes, skew_bytes;
} arena;

/* Once in a process. */
void arena_reserve(void);
/* Before create: sets `start`, and fills the buffer with junk. */
void arena_prepare(void);

#endif
