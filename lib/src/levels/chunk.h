/* Chunks: getting one, giving one back, and finding the one that holds an address. The caller holds
 * the pool's lock. */
#ifndef SGI_CHUNK_H
#define SGI_CHUNK_H

#include "levels.h"

/* The header of a chunk. Its size keeps the blocks after it aligned as the upstream aligns. */
struct chunk {
    _Alignas(2 * sizeof(void *)) struct chunk *older;
    size_t bytes;      /* after the header */
    size_t free_bytes; /* in the bitmap, which only the default pool's chunks have */
    union {
        size_t tally_bytes; /* scratch for trim and verify */
        uintptr_t seal;     /* at other times: `older` inverted, so that verify can trust it */
    };
};

static inline char *chunk_start(struct chunk *chunk)
{
    return (char *)(chunk + 1);
}

void sgi_chunk_link(sgi_pool *pool, struct chunk *chunk, size_t bytes);
struct chunk *sgi_chunk_acquire(sgi_pool *pool, size_t bytes);
void sgi_chunk_seal_all(const sgi_pool *pool);
void sgi_chunk_repair(sgi_pool *pool);
void sgi_chunk_release(sgi_pool *pool, struct chunk *chunk);
struct chunk *sgi_chunk_of(const sgi_pool *pool, struct chunk *guess, const void *p);

#endif
