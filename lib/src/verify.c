/* sgi_pool_check. No link is followed before it is known to lie in a chunk, and every walk uses up
 * the bytes of the heap, so it ends on a damaged pool too. */
#include "cache.h"
#include "checks.h"

static const char *verify_chunks(const sgi_pool *pool)
{
    size_t bytes_left = pool->heap_bytes;
    for (struct chunk *chunk = pool->chunks; chunk != NULL; chunk = chunk->older) {
        if (chunk->bytes == 0 || chunk->bytes > bytes_left)
            return "the chunks hold more than heap_bytes, or a chunk's header is damaged";
        bytes_left -= chunk->bytes;
        chunk->tally_bytes = chunk->loose_bytes;
        if (pool->depot != NULL && sgi_loose_count(chunk) != chunk->loose_bytes)
            return "a chunk's map disagrees with its count of loose bytes";
    }
    return bytes_left != 0 ? "the chunks hold less than heap_bytes" : NULL;
}

static bool ends_in(struct chunk *chunk, const char *p, size_t bytes)
{
    return bytes <= (size_t)(chunk_start(chunk) + chunk->bytes - p);
}

static const char *verify_uncut(const sgi_pool *pool)
{
    if (pool->uncut_bytes == 0)
        return NULL;
    struct chunk *const chunk = sgi_chunk_of(pool, NULL, pool->uncut);
    if (chunk == NULL || !ends_in(chunk, pool->uncut, pool->uncut_bytes))
        return "the uncut part is not inside a chunk";
    chunk->tally_bytes += pool->uncut_bytes;
    return NULL;
}

/* Adds the list's length to *count. */
static const char *verify_list(const sgi_pool *pool, const char *block, size_t size, size_t *count)
{
    const size_t align = size % WIDE == 0 ? WIDE : GRAIN;
    struct chunk *chunk = NULL;
    for (; block != NULL; block = load_link(pool->tools, block), ++*count) {
        chunk = sgi_chunk_of(pool, chunk, block);
        if (chunk == NULL || !ends_in(chunk, block, size))
            return "a free block is not inside a chunk";
        if (gap_to(block, align) != 0)
            return "a free block is misaligned";
        if (pool->uncut_bytes != 0 &&
            (lies_in(block, pool->uncut, pool->uncut_bytes) || lies_in(pool->uncut, block, size)))
            return "a free block overlaps the uncut part";
        chunk->tally_bytes += size;
        if (chunk->tally_bytes > chunk->bytes)
            return "a free list has a cycle, or lists a block twice";
    }
    return NULL;
}

static const char *verify_batch(const sgi_pool *pool, struct batch batch, size_t size)
{
    size_t count = 0;
    const char *const broken = verify_list(pool, batch.head, size, &count);
    if (broken != NULL)
        return broken;
    return count != batch.count ? "a batch is not as long as its count" : NULL;
}

static const char *verify_class(const sgi_pool *pool, size_t c)
{
    const size_t size = size_of_class(c);
    size_t count = 0;
    const char *broken = verify_list(pool, pool->lists[c], size, &count);
    if (broken != NULL || pool->depot == NULL)
        return broken;
    struct batch own[CACHE_BATCHES];
    sgi_cache_peek(pool, c, own);
    for (size_t i = 0; i < CACHE_BATCHES && broken == NULL; i++)
        broken = verify_batch(pool, own[i], size);
    const struct shelf *const shelf = &pool->depot->shelves[c];
    for (size_t i = 0; i < shelf->count && broken == NULL; i++)
        broken = verify_batch(pool, shelf->batches[i], size);
    return broken;
}

const char *sgi_pool_check(sgi_pool *pool)
{
    lock_pool(pool);
    const char *broken = verify_chunks(pool);
    if (broken == NULL)
        broken = verify_uncut(pool);
    for (size_t c = 0; c < CLASSES && broken == NULL; c++)
        broken = verify_class(pool, c);
    if (broken == NULL && pool->ledger != NULL)
        broken = sgi_checked_verify(pool);
    unlock_pool(pool);
    return broken;
}
