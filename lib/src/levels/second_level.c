/* The second level (default_alloc): 16 last-in-first-out lists of free blocks, refilled from the
 * uncut part of the newest chunk. A free block holds its own link, and a live one has no header.
 *
 * Every byte of a chunk is live, listed or uncut, and all but the live ones are poisoned. */
#include "second_level.h"

#include "chunk.h"

enum {
    REFILL_BLOCKS = 20,
    GROWTH_DIVISOR = 16 /* a new chunk adds this fraction of the heap */
};

void sgi_second_deallocate(sgi_pool *pool, void *block, size_t bytes)
{
    void **const head = &pool->lists[sgi_impl_class_of(bytes)];
    store_link(pool->tools, block, *head);
    *head = block;
}

static void *unlist(sgi_pool *pool, size_t bytes)
{
    void **const head = &pool->lists[sgi_impl_class_of(bytes)];
    void *const block = *head;
    if (block != NULL)
        *head = load_link(pool->tools, block);
    return block;
}

static char *cut(sgi_pool *pool, size_t bytes)
{
    char *const start = pool->uncut;
    pool->uncut += bytes;
    pool->uncut_bytes -= bytes;
    return start;
}

/* The bytes to pass over before a block of this size is aligned: 0 or 8. */
static size_t padding(const sgi_pool *pool, size_t size)
{
    return size % WIDE == 0 ? gap_to(pool->uncut, WIDE) : 0;
}

static void list_padding(sgi_pool *pool, size_t size)
{
    if (padding(pool, size) != 0)
        sgi_second_deallocate(pool, cut(pool, GRAIN), GRAIN);
}

static void list_leftover(sgi_pool *pool)
{
    if (pool->uncut_bytes == 0)
        return;
    list_padding(pool, pool->uncut_bytes);
    const size_t leftover = pool->uncut_bytes;
    sgi_second_deallocate(pool, cut(pool, leftover), leftover);
}

/* Makes a new chunk the uncut part. */
static bool grow(sgi_pool *pool, size_t bytes)
{
    struct chunk *const chunk = sgi_chunk_acquire(pool, bytes);
    if (chunk == NULL)
        return false;
    pool->uncut = chunk_start(chunk);
    pool->uncut_bytes = bytes;
    return true;
}

/* Makes a free block of at least `size` bytes the uncut part. */
static bool scavenge(sgi_pool *pool, size_t size)
{
    for (size_t bytes = size; bytes <= MAX_SMALL; bytes += GRAIN) {
        char *const block = unlist(pool, bytes);
        if (block != NULL) {
            pool->uncut = block;
            pool->uncut_bytes = bytes;
            return true;
        }
    }
    return false;
}

/* chunk_alloc: cuts up to *count adjacent blocks of `size` bytes, and sets *count to how many.
 * NULL if there is no memory for even one. */
char *sgi_chunk_alloc(sgi_pool *pool, size_t size, size_t *count)
{
    if (pool->uncut_bytes < padding(pool, size) + size) {
        list_leftover(pool);
        const size_t bytes = 2 * size * *count + round_up(pool->heap_bytes / GROWTH_DIVISOR, GRAIN);
        /* The upstream; else our own larger blocks; else the upstream once more. */
        const bool found = grow(pool, bytes) || scavenge(pool, size) || grow(pool, bytes);
        if (!found)
            return NULL;
    }
    list_padding(pool, size);
    *count = smaller(*count, pool->uncut_bytes / size);
    return cut(pool, size * *count);
}

/* Chains `count` adjacent blocks, at least one, in address order, and `tail` after them. */
static void link_blocks(tool_set tools, char *first, size_t size, size_t count, void *tail)
{
    char *const last = first + (count - 1) * size;
    for (char *block = first; block != last; block += size)
        store_link(tools, block, block + size);
    store_link(tools, last, tail);
}

/* refill: stocks the empty list of `size`, and hands out its first block. */
static void *refill(sgi_pool *pool, size_t size)
{
    size_t count = REFILL_BLOCKS;
    char *const first = sgi_chunk_alloc(pool, size, &count);
    if (first == NULL)
        return NULL;
    link_blocks(pool->tools, first, size, count, NULL);
    pool->lists[sgi_impl_class_of(size)] = load_link(pool->tools, first);
    return first;
}

void *sgi_second_allocate(sgi_pool *pool, size_t bytes)
{
    void *const block = unlist(pool, bytes);
    return block != NULL ? block : refill(pool, round_up(bytes, GRAIN));
}
