/* The calls of a pool whose blocks are watched one by one: by full checks, or by a tool that guards
 * malloc.
 *
 * A NULL `old` allocates; else 0 `bytes` frees; else it resizes. An unsized call
 * ignores `old_bytes`. Reach these by a tail call: see watched.c. */
#ifndef SGI_WATCHED_H
#define SGI_WATCHED_H

#include "../levels/levels.h"

/* The calls of <sgi/alloc.h>, those of <sgi/malloc.h>, and among those sgi_calloc. */
enum family { SIZED_CALL, UNSIZED_CALL, ZEROING_CALL };

void *sgi_checked_call(sgi_pool *pool, void *old, size_t old_bytes, size_t bytes, size_t align,
                       enum family family);
void *sgi_passthrough_call(sgi_pool *pool, void *old, size_t old_bytes, size_t bytes, size_t align,
                           enum family family);

static inline bool is_watched(const sgi_pool *pool)
{
    return pool->ledger != NULL || pool->passthrough;
}

static inline void *sgi_watched_call(sgi_pool *pool, void *old, size_t old_bytes, size_t bytes,
                                     size_t align)
{
    return (pool->passthrough ? sgi_passthrough_call : sgi_checked_call)(pool, old, old_bytes,
                                                                         bytes, align, SIZED_CALL);
}

/* The size of an unsized block. */
size_t sgi_checked_size(sgi_pool *pool, void *p);
size_t sgi_passthrough_size(sgi_pool *pool, void *p);

#endif
