/* See growth.h. */
#include "growth.h"

#include "../levels/first_level.h"
#include "page_map.h"
#include "pages.h"

enum { HEAP_DIVISOR = 16, RETRY_DIVISOR = 4 };

/* These two need no lock, as the chunk is in no pool. */

static struct chunk *obtain(const sgi_pool *pool, size_t bytes)
{
    const struct depot *const depot = pool->depot;
    struct chunk *const chunk = sgi_first_allocate(pool, chunk_extent(&depot->maps, bytes));
    if (chunk == NULL)
        return NULL;
    if (depot->limits.has_page_map && !sgi_page_map_cover(chunk_start(chunk), bytes)) {
        sgi_first_deallocate(pool, chunk, chunk_extent(&depot->maps, bytes));
        return NULL;
    }
    sgi_bitmap_lay_out(&depot->maps, chunk, bytes);
    trailer_of(chunk)->purgeable = sgi_pages_probe(&depot->maps, chunk_start(chunk), bytes);
    return chunk;
}

/* The upstream may keep a chunk that it gets back, so one that was used goes without its pages. */
static void give_back(const sgi_pool *pool, struct chunk *chunk)
{
    const size_t extent = chunk_extent(&pool->depot->maps, chunk->bytes);
    const struct trailer trailer = *trailer_of(chunk);
    if (pool->depot->limits.has_page_map)
        sgi_page_map_forget(chunk_start(chunk), trailer.cut_bytes);
    if (trailer.purgeable && trailer.cut_bytes != 0)
        sgi_pages_discard(&pool->depot->maps, chunk, extent);
    sgi_first_deallocate(pool, chunk, extent);
}

/* For an uncut part that is too short for a block, so that it is quick to move. */
static void add_chunk(sgi_pool *pool, struct chunk *chunk)
{
    pool->depot->maps.coalesced_bytes += pool->uncut_bytes;
    sgi_depot_cut(pool, pool->uncut_bytes);
    sgi_chunk_link(pool, chunk, chunk->bytes);
    sgi_bitmap_add_chunk(&pool->depot->maps, chunk, pool->heap_bytes);
    pool->uncut = chunk_start(chunk);
    pool->uncut_bytes = chunk->bytes;
}

/* Near a limit, what is left may be far less than the heap would grow by. */
static struct chunk *obtain_up_to(const sgi_pool *pool, size_t bytes, size_t least_bytes)
{
    struct chunk *chunk = obtain(pool, bytes);
    while (chunk == NULL && bytes > least_bytes) {
        bytes = larger(round_up(bytes / RETRY_DIVISOR, GRAIN), least_bytes);
        chunk = obtain(pool, bytes);
    }
    return chunk;
}

size_t sgi_grow_and_take(sgi_pool *pool, size_t size_class, struct batch room)
{
    /* As in chunk_alloc. An unsized class must find whole pages for a block in it. */
    const size_t page_bytes =
        size_class >= FIRST_UNSIZED ? round_up(class_bytes(size_class), MAP_PAGE_BYTES) : 0;
    const size_t bytes = 2 * larger(room.count * class_bytes(size_class), page_bytes) +
                         round_up(pool->heap_bytes / HEAP_DIVISOR, GRAIN);
    const bool may_be_less = pool->depot->maps.chunk_count < MOST_CHUNKS - KEPT_CHUNKS;
    const size_t least_bytes = larger(2 * page_bytes, pool->depot->limits.chunk_bytes);
    unlock_pool(pool);
    struct chunk *const chunk = obtain_up_to(pool, bytes, may_be_less ? least_bytes : bytes);
    lock_depot(pool);
    const size_t count =
        sgi_depot_cut_batch(pool, size_class, room); /* if another thread grew it */
    if (chunk == NULL)
        return count;
    if (count == 0 && pool->depot->maps.chunk_count < MOST_CHUNKS) {
        add_chunk(pool, chunk);
        return sgi_depot_cut_batch(pool, size_class, room);
    }
    unlock_pool(pool);
    give_back(pool, chunk);
    lock_depot(pool);
    return count;
}

static struct chunk *unlink_free_chunk(sgi_pool *pool)
{
    struct chunk **place = &pool->chunks;
    while (*place != NULL && (*place)->free_bytes != (*place)->bytes)
        place = &(*place)->older;
    struct chunk *const chunk = *place;
    if (chunk == NULL)
        return NULL;
    *place = chunk->older;
    sgi_chunk_seal_all(pool);
    sgi_bitmap_remove_chunk(&pool->depot->maps, chunk);
    pool->heap_bytes -= chunk->bytes;
    return chunk;
}

size_t sgi_shrink(sgi_pool *pool)
{
    const size_t step_bytes = pool->depot->limits.cut_bytes;
    for (size_t left = pool->uncut_bytes; left != 0; left -= smaller(left, step_bytes)) {
        sgi_depot_cut(pool, smaller(pool->uncut_bytes, step_bytes));
        sgi_depot_let_others_in(pool);
    }
    size_t bytes = 0;
    for (size_t left = pool->depot->maps.chunk_count; left != 0; left--) {
        struct chunk *const chunk = unlink_free_chunk(pool);
        if (chunk == NULL)
            break;
        bytes += chunk->bytes;
        unlock_pool(pool);
        give_back(pool, chunk);
        lock_depot(pool);
    }
    for (size_t i = 0; i < POOLED_CLASSES; i++)
        begin_scan(&pool->depot->maps, &pool->depot->lists[i].scan);
    return bytes;
}
