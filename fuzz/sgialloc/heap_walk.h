/* The heap walk looks inside the pool and finds the owner of every byte that the upstream has
 * handed out. It knows the library's structures but calls none of its walks, and needs no model. */
#ifndef FUZZ_SGIALLOC_HEAP_WALK_H
#define FUZZ_SGIALLOC_HEAP_WALK_H

#include "tested.h"

struct heap_walk {
    size_t heap_bytes;
    size_t uncut_bytes; /* with the free bitmaps, and the free blocks of <sgi/malloc.h> */
    const char *uncut;
    size_t listed[LISTS]; /* within the calling thread's reach */
    const char *heads[LISTS];
    size_t quarantined;
    size_t idle_chunks; /* wholly within reach */
    bool has_room;      /* for `wanted_bytes`, within reach */
};

/* `wanted_bytes` may be 0. */
struct heap_walk walk_heap(size_t wanted_bytes);
size_t walk_heap_bytes(void);
bool walk_has_listed(size_t bytes);
/* In a child, whose other threads are gone. What they had in hand is lost, as the manual says. The
 * first comes straight after the fork: their caches may be half way through a change. The second
 * finds what has been lost, so that later walks can tell that nothing more is. */
void walk_shun_busy_caches(void);
void walk_after_fork(bool may_have_lost);
/* Under full checks: fills in the span. */
void walk_find_carrier(struct block *block);

#endif
