/* The list of a pool's chunks. See chunk.h. */
#include "chunk.h"

#include "first_level.h"

void sgi_chunk_link(sgi_pool *pool, struct chunk *chunk, size_t bytes)
{
    *chunk =
        (struct chunk){.older = pool->chunks, .bytes = bytes, .seal = ~(uintptr_t)pool->chunks};
    order_for_fork();
    pool->chunks = chunk;
    pool->heap_bytes += bytes;
}

/* Adds a chunk of `bytes` to the heap, poisoned. The header stays open, or leak checkers would not
 * follow it to the older chunks. */
struct chunk *sgi_chunk_acquire(sgi_pool *pool, size_t bytes)
{
    struct chunk *const chunk = sgi_first_allocate(pool, sizeof *chunk + bytes);
    if (chunk == NULL)
        return NULL;
    mark_extent(pool->stub_tools, chunk, sizeof *chunk + bytes, sizeof(void *));
    MARK_CHUNK(pool->stub_tools, chunk);
    mark_written(pool->tools, chunk, sizeof *chunk);
    mark_poisoned(pool->tools, chunk_start(chunk), bytes);
    sgi_chunk_link(pool, chunk, bytes);
    return chunk;
}

/* After a tally. */
void sgi_chunk_seal_all(const sgi_pool *pool)
{
    for (struct chunk *chunk = pool->chunks; chunk != NULL; chunk = chunk->older)
        chunk->seal = ~(uintptr_t)chunk->older;
}

/* In the child of a fork that interrupted another thread. Free blocks may be half way onto a list
 * or off it, so all are forgotten. */
void sgi_chunk_repair(sgi_pool *pool)
{
    memset(pool->private_lists, 0, sizeof pool->private_lists);
    pool->uncut_bytes = pool->heap_bytes = 0;
    for (const struct chunk *chunk = pool->chunks; chunk != NULL; chunk = chunk->older)
        pool->heap_bytes += chunk->bytes;
    sgi_chunk_seal_all(pool);
}

/* The caller has taken it off the list. */
void sgi_chunk_release(sgi_pool *pool, struct chunk *chunk)
{
    const size_t bytes = chunk->bytes;
    pool->heap_bytes -= bytes;
    mark_extent(pool->stub_tools, chunk, sizeof(void *), sizeof *chunk + bytes);
    sgi_first_deallocate(pool, chunk, sizeof *chunk + bytes);
}

/* NULL if `p` is in no chunk. `guess` may be NULL. The walk is short: each chunk is over a
 * sixteenth of all older ones together, so the average byte is at most 17 steps away. */
struct chunk *sgi_chunk_of(const sgi_pool *pool, struct chunk *guess, const void *p)
{
    if (guess != NULL && lies_in(p, chunk_start(guess), guess->bytes))
        return guess;
    struct chunk *chunk = pool->chunks;
    while (chunk != NULL && !lies_in(p, chunk_start(chunk), chunk->bytes))
        chunk = chunk->older;
    return chunk;
}
