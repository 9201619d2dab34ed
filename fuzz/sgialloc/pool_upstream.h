/* The interpreter's upstream, as a pool takes it. It holds each call to the promises of
 * sgi_upstream, and while the model follows the pool, logs it until the model has asked for it. */
#ifndef FUZZ_SGIALLOC_POOL_UPSTREAM_H
#define FUZZ_SGIALLOC_POOL_UPSTREAM_H

#include "tested.h"

struct upstream_call {
    enum { CALL_ALLOCATE, CALL_DEALLOCATE, CALL_REALLOCATE } kind;
    char *p;
    size_t old_bytes, bytes;
    char *result;
};

sgi_upstream pool_upstream_start(void);

/* Whether the calling thread's attempt has been refused something that is not much more than it
 * needs. Only then may a pool with thread caches search its whole heap, or fail. */
extern _Thread_local bool was_refused_the_least;
/* Whether it has given the upstream something back since it was last refused. */
extern _Thread_local bool has_made_room;
void note_refusal(size_t bytes);

/* For the default pool's upstream: see default_upstream.c. */
void *pool_upstream_malloc(size_t bytes);
void *pool_upstream_realloc(void *p, size_t bytes);
void pool_upstream_free(void *p);

extern struct upstream_log {
    bool on;
    struct upstream_call *at;
    size_t first, count, room;
} upstream_log;

#endif
