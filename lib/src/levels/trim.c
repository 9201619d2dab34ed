/* Giving wholly free chunks back. Chunks keep no count of their free bytes, which the fast path
 * would pay for, so this counts them into the headers first. It needs no memory. */
#include "trim.h"

#include "chunk.h"

static void tally_free_bytes(const sgi_pool *pool)
{
    for (struct chunk *chunk = pool->chunks; chunk != NULL; chunk = chunk->older)
        chunk->tally_bytes = 0;
    if (pool->uncut_bytes != 0)
        sgi_chunk_of(pool, NULL, pool->uncut)->tally_bytes += pool->uncut_bytes;
    struct chunk *chunk = NULL;
    for (size_t c = 0; c < CLASSES; c++) {
        for (void *block = pool->lists[c]; block != NULL; block = load_link(pool->tools, block)) {
            chunk = sgi_chunk_of(pool, chunk, block);
            chunk->tally_bytes += size_of_class(c);
        }
    }
}

static bool is_free(const struct chunk *chunk)
{
    return chunk->tally_bytes == chunk->bytes;
}

/* Takes the blocks of free chunks off a list. The others keep their order. */
static void filter_list(const sgi_pool *pool, void **head)
{
    struct chunk *chunk = NULL;
    void *kept = NULL;
    for (void *block = *head; block != NULL;) {
        void *const next = load_link(pool->tools, block);
        chunk = sgi_chunk_of(pool, chunk, block);
        if (!is_free(chunk))
            kept = block;
        else if (kept != NULL)
            store_link(pool->tools, kept, next);
        else
            *head = next;
        block = next;
    }
}

size_t sgi_release_free_chunks(sgi_pool *pool)
{
    const size_t heap_bytes = pool->heap_bytes;
    tally_free_bytes(pool);
    for (size_t c = 0; c < CLASSES; c++)
        filter_list(pool, &pool->lists[c]);
    for (struct chunk **place = &pool->chunks; *place != NULL;) {
        struct chunk *const chunk = *place;
        if (!is_free(chunk)) {
            place = &chunk->older;
            continue;
        }
        if (lies_in(pool->uncut, chunk_start(chunk), chunk->bytes))
            pool->uncut_bytes = 0;
        *place = chunk->older;
        sgi_chunk_release(pool, chunk);
    }
    sgi_chunk_seal_all(pool);
    return heap_bytes - pool->heap_bytes;
}

void sgi_release_all_chunks(sgi_pool *pool)
{
    while (pool->chunks != NULL) {
        struct chunk *const chunk = pool->chunks;
        pool->chunks = chunk->older;
        sgi_chunk_release(pool, chunk);
    }
    memset(pool->lists, 0, CLASSES * sizeof *pool->lists);
    pool->uncut_bytes = 0;
}
