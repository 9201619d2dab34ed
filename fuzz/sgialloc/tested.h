/* The pool under test. */
#ifndef FUZZ_SGIALLOC_TESTED_H
#define FUZZ_SGIALLOC_TESTED_H

#include "../interpreter/request.h"
#include "../interpreter/subject.h"
#include "../interpreter/subject_life.h"
#include "../interpreter/upstream.h"
#include "../interpreter/verdict.h"

#include <sgi/alloc.h>

/* The design's figures, written down here again so that a slip in the library's shows. */
enum {
    STEP = 8,
    LARGEST_SMALL = 128,
    LARGEST_CACHED = 16384,
    LISTS = 16,
    MALLOC_ALIGN = 2 * sizeof(void *)
};

extern struct tested {
    sgi_pool *pool;
    size_t checks, options; /* as the trace gave them */
    bool cached;            /* thread caches stand in front */
    bool inline_lists;      /* inline code may pop and push the lists */
    bool poisoned;          /* checks are on, and a tool shows it */
    bool is_default;        /* the process's own */
    bool is_opaque;         /* that, with the level left to it: it is judged only from outside */
    bool is_scaled_down;    /* that, with small limits */
    bool is_recorded;
    bool disturbed;     /* a second thread has used it, so a call's effects are not its own alone */
    bool lacked_memory; /* for the library's own metadata */
    size_t handlers_threads; /* that fork handlers have started */
    size_t generation;       /* of this process: how many forks have led to it */
    size_t open_forks;       /* from a fork's first handler until its child has settled */
} tested;

ALWAYS_INLINE bool is_forked_child(void)
{
    return tested.generation != 0;
}

/* What the scheduler's record of a thread has in its notes. */
enum { PLACE_OF_BINS, LAST_UNLOCK };

/* Defines the function to which link.wrap sends the calls of `name`. */
#define WRAPPED(type, name, ...)                                                                   \
    type __real_##name(__VA_ARGS__);                                                               \
    type __wrap_##name(__VA_ARGS__);                                                               \
    NO_SANITIZE type __wrap_##name(__VA_ARGS__)

/* Whether the second level serves this size. */
ALWAYS_INLINE bool is_small(size_t bytes)
{
    return bytes <= LARGEST_SMALL && !(tested.options & POOL_USE_MALLOC);
}

/* Whether a plain block of this size is cut from a chunk. */
ALWAYS_INLINE bool is_pooled_size(size_t bytes)
{
    return is_small(bytes) || (tested.cached && tested.is_default && bytes <= LARGEST_CACHED);
}

#endif
