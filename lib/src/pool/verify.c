/* sgi_pool_check. No link is followed before it is known to lie in a chunk, and every walk uses up
 * the bytes of the heap, so it ends on a damaged pool too. */
#include "../cache/cache.h"
#include "../checks/checks.h"

static const char *verify_chunks(const sgi_pool *pool)
{
    size_t bytes_left = pool->heap_bytes;
    for (struct chunk *chunk = pool->chunks; chunk != NULL; chunk = chunk->older) {
        if (chunk->bytes == 0 || chunk->bytes > bytes_left)
            return "the chunks hold more than heap_bytes, or a chunk's header is damaged";
        bytes_left -= chunk->bytes;
        chunk->tally_bytes = chunk->free_bytes;
    }
    if (bytes_left != 0)
        return "the chunks hold less than heap_bytes";
    for (struct chunk *chunk = pool->chunks; chunk != NULL && pool->depot != NULL;
         chunk = chunk->older)
        if (trailer_of(chunk)->cut_bytes > chunk->bytes ||
            sgi_bitmap_count(chunk) != chunk->free_bytes)
            return "a chunk's bitmap disagrees with its count of free bytes";
    return NULL;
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

/* *chunk is a guess, and becomes the block's chunk. */
static const char *verify_block(const sgi_pool *pool, struct chunk **chunk, const char *block,
                                size_t size)
{
    *chunk = sgi_chunk_of(pool, *chunk, block);
    if (*chunk == NULL || !ends_in(*chunk, block, size))
        return "a free block is not inside a chunk";
    if (gap_to(block, size % WIDE == 0 ? WIDE : GRAIN) != 0)
        return "a free block is misaligned";
    if (pool->uncut_bytes != 0 &&
        (lies_in(block, pool->uncut, pool->uncut_bytes) || lies_in(pool->uncut, block, size)))
        return "a free block overlaps the uncut part";
    (*chunk)->tally_bytes += size;
    if ((*chunk)->tally_bytes > (*chunk)->bytes)
        return "a free list has a cycle, or lists a block twice";
    return NULL;
}

static const char *verify_list(const sgi_pool *pool, const char *block, size_t size)
{
    struct chunk *chunk = NULL;
    for (; block != NULL; block = load_link(pool->tools, block)) {
        const char *const broken = verify_block(pool, &chunk, block, size);
        if (broken != NULL)
            return broken;
    }
    return NULL;
}

static const char *verify_batch(const sgi_pool *pool, struct batch batch, size_t size)
{
    struct chunk *chunk = NULL;
    const char *broken = NULL;
    for (size_t i = 0; i < batch.count && broken == NULL; i++)
        broken = verify_block(pool, &chunk, batch.blocks[i], size);
    return broken;
}

static const char *verify_class(const sgi_pool *pool, size_t c)
{
    const size_t size = class_bytes(c);
    const char *broken = c < CLASSES ? verify_list(pool, pool->lists[c], size) : NULL;
    if (broken != NULL || pool->depot == NULL)
        return broken;
    broken = verify_batch(pool, cached_blocks(pool, c), size);
    return broken != NULL ? broken : verify_batch(pool, central_list(pool->depot, c)->stock, size);
}

static size_t flip_batch(const sgi_pool *pool, struct batch batch, size_t size)
{
    struct chunk *chunk = NULL;
    for (size_t i = 0; i < batch.count; i++) {
        chunk = sgi_chunk_of(pool, chunk, batch.blocks[i]);
        sgi_bitmap_flip(chunk, (size_t)((char *)batch.blocks[i] - chunk_start(chunk)), size);
    }
    return batch.count * size;
}

/* Returns the bytes of the blocks. */
static size_t flip_batches(const sgi_pool *pool)
{
    size_t bytes = 0;
    for (size_t c = 0; c < BINS; c = next_pooled(c)) {
        bytes += flip_batch(pool, cached_blocks(pool, c), class_bytes(c));
        bytes += flip_batch(pool, central_list(pool->depot, c)->stock, class_bytes(c));
    }
    return bytes;
}

/* A block that is freed twice makes no cycle in a batch. But flipped twice, its bits are missing
 * from the bitmaps. */
static const char *verify_batches_are_apart(const sgi_pool *pool)
{
    size_t missing_bytes = flip_batches(pool);
    for (struct chunk *chunk = pool->chunks; chunk != NULL; chunk = chunk->older)
        missing_bytes += chunk->free_bytes - sgi_bitmap_count(chunk);
    flip_batches(pool);
    return missing_bytes != 0 ? "the cache and the depot list a block twice" : NULL;
}

static const char *verify_heap(const sgi_pool *pool)
{
    const char *broken = verify_chunks(pool);
    if (broken == NULL)
        broken = verify_uncut(pool);
    for (size_t c = 0; c < BINS && broken == NULL; c = next_pooled(c))
        broken = verify_class(pool, c);
    if (broken == NULL && pool->depot != NULL)
        broken = verify_batches_are_apart(pool);
    if (HAS_LEDGER(pool) && broken == NULL)
        broken = sgi_checked_verify(pool);
    return broken;
}

static bool chunks_are_sealed(const sgi_pool *pool)
{
    const struct chunk *chunk = pool->chunks;
    while (chunk != NULL && chunk->seal == ~(uintptr_t)chunk->older)
        chunk = chunk->older;
    return chunk == NULL;
}

const char *sgi_pool_check(sgi_pool *pool)
{
    const char *broken = "a chunk's header is damaged";
    lock_pool(pool);
    if (chunks_are_sealed(pool)) {
        broken = verify_heap(pool);
        sgi_chunk_seal_all(pool);
    }
    unlock_pool(pool);
    return broken;
}
