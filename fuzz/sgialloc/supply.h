/* The interpreter's upstream, as a pool takes it. It holds each call to the promises of
 * sgi_upstream, and while the model follows the pool, logs it until the model has asked for it. */
#ifndef FUZZ_SUPPLY_H
#define FUZZ_SUPPLY_H

#include "tested.h"

struct supply_call {
    enum { CALL_ALLOCATE, CALL_DEALLOCATE, CALL_REALLOCATE } kind;
    char *p;
    size_t old_bytes, bytes;
    char *result;
};

sgi_upstream supply_start(void);

/* For the default pool's upstream: see own_upstream.c. */
void *supply_malloc(size_t bytes);
void *supply_realloc(void *p, size_t bytes);
void supply_free(void *p);

extern struct supply_log {
    bool on;
    struct supply_call *at;
    size_t first, count, room;
} supply_log;

#endif
