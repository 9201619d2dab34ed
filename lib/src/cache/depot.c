/* Where batches wait, and where new ones come from. See depot.h. */
#include "depot.h"

#include "../levels/second_level.h"

#include <unistd.h>

enum {
    /* The shelves are dissolved once they hold this fraction of the heap. Below that the pool
     * grows, so that classes do not keep taking the same batches from each other. */
    REUSE_DIVISOR = 4,
    /* A class scans the maps again once this fraction of the heap has been dissolved. */
    RESCAN_DIVISOR = 16,
    SAMPLED_STEPS = 8
};

const struct depot_limits sgi_default_limits = {.batch_bytes = 32768,
                                                .stocked_batches = 32,
                                                .full_batches = MOST_SHELVED,
                                                .near_bytes = 32768,
                                                .sift_period = 4,
                                                .first_blocks = 8,
                                                .budget_bytes = 48 << 20,
                                                .period_ms = 1000};

static size_t depot_trailer_bytes(const sgi_pool *pool, size_t chunk_bytes)
{
    return loose_trailer_bytes(&pool->depot->loose, chunk_bytes);
}

void sgi_depot_attach(sgi_pool *pool, struct depot *depot, struct depot_limits limits)
{
    memset(depot, 0, offsetof(struct depot, loose.chunks));
    depot->limits = limits;
    const size_t page_bytes = limits.page_bytes != 0 ? limits.page_bytes : (size_t)getpagesize();
    depot->loose.page_bits = (unsigned)__builtin_ctzl(page_bytes);
    for (size_t c = 0; c < CLASSES; c++) {
        depot->shelves[c].batch_blocks =
            smaller(limits.batch_bytes / size_of_class(c), MOST_BATCH_BLOCKS);
        depot->shelves[c].stock.blocks = depot->storage[c];
    }
    pool->depot = depot;
    pool->trailer_bytes = depot_trailer_bytes;
    pool->fast.cached = true;
}

/* Whether most of a sample of the steps from block to block lead far away. */
static bool is_scattered(struct batch batch, size_t near_bytes)
{
    const size_t steps = smaller(batch.count - 1, SAMPLED_STEPS);
    size_t far_steps = 0;
    for (size_t i = 0; i < steps; i++) {
        void *const *const pair = batch.blocks + i * (batch.count - 1) / steps;
        const uintptr_t step = (uintptr_t)pair[1] - (uintptr_t)pair[0];
        far_steps += step + near_bytes > 2 * near_bytes;
    }
    return 2 * far_steps > steps;
}

static void set_closed(struct shelf *shelf, bool value)
{
    atomic_store_explicit(&shelf->closed, value, memory_order_relaxed);
}

static void dissolve_stock(struct depot *depot, size_t c)
{
    sgi_loose_dissolve(&depot->loose, depot->shelves[c].stock, size_of_class(c));
    depot->shelves[c].stock.count = 0;
}

/* To shelve a scattered batch is much cheaper than to dissolve it. But if all were shelved, a
 * program could go on using the same scattered blocks for ever. So a few are turned away, and when
 * they pile up, as a heap is freed in no order, the whole stock goes with them. */
static bool accepts(struct depot *depot, size_t c, struct batch batch)
{
    const struct depot_limits *const limits = &depot->limits;
    struct shelf *const shelf = &depot->shelves[c];
    if (shelf->stock.count + batch.count <= limits->full_batches * shelf->batch_blocks) {
        if (!is_scattered(batch, limits->near_bytes))
            return true;
        if (shelf->stock.count < limits->stocked_batches * shelf->batch_blocks)
            return limits->sift_period == 0 || ++shelf->scattered_batches % limits->sift_period;
        if (limits->sift_period == 0)
            return false;
        dissolve_stock(depot, c);
    }
    set_closed(shelf, true);
    return false;
}

void sgi_depot_put(sgi_pool *pool, size_t size_class, struct batch batch)
{
    struct depot *const depot = pool->depot;
    struct shelf *const shelf = &depot->shelves[size_class];
    if (batch.count == 0)
        return;
    if (!accepts(depot, size_class, batch)) {
        sgi_loose_dissolve(&depot->loose, batch, size_of_class(size_class));
        return;
    }
    memcpy(shelf->stock.blocks + shelf->stock.count, batch.blocks, batch.count * sizeof(void *));
    shelf->stock.count += batch.count;
}

static size_t unshelve(struct shelf *shelf, struct batch room)
{
    const size_t count = smaller(room.count, shelf->stock.count);
    shelf->stock.count -= count;
    memcpy(room.blocks, shelf->stock.blocks + shelf->stock.count, count * sizeof(void *));
    return count;
}

/* The cost is paid for by the frees that put the blocks here. */
void sgi_depot_dissolve(sgi_pool *pool)
{
    struct depot *const depot = pool->depot;
    for (size_t c = 0; c < CLASSES; c++) {
        dissolve_stock(depot, c);
        set_closed(&depot->shelves[c], false);
        while (pool->lists[c] != NULL) {
            void *leftover = sgi_impl_pop(&pool->lists[c]);
            sgi_loose_dissolve(&depot->loose, (struct batch){&leftover, 1}, size_of_class(c));
        }
    }
}

static size_t shelved_bytes(const struct depot *depot)
{
    size_t bytes = 0;
    for (size_t c = 0; c < CLASSES; c++)
        bytes += depot->shelves[c].stock.count * size_of_class(c);
    return bytes;
}

static size_t cut_batch(sgi_pool *pool, struct batch room, size_t size)
{
    const struct chunk *const newest = pool->chunks;
    char *const first = sgi_chunk_alloc(pool, size, &room.count);
    if (first == NULL)
        return 0;
    if (pool->chunks != newest) {
        memset(loose_map(pool->chunks), 0, depot_trailer_bytes(pool, pool->chunks->bytes));
        sgi_loose_reindex(&pool->depot->loose, pool->chunks);
    }
    add_run(&(struct batch){room.blocks, 0}, first, size, room.count);
    return room.count;
}

size_t sgi_depot_take(sgi_pool *pool, size_t size_class, struct batch room)
{
    struct depot *const depot = pool->depot;
    struct shelf *const shelf = &depot->shelves[size_class];
    set_closed(shelf, false);
    if (shelf->stock.count != 0)
        return unshelve(shelf, room);
    const size_t size = size_of_class(size_class);
    const size_t rescan_bytes = pool->heap_bytes / RESCAN_DIVISOR;
    size_t count = sgi_loose_carve(&depot->loose, room, size, rescan_bytes);
    const bool may_grow = pool->uncut_bytes < size + GRAIN;
    if (count == 0 && may_grow && shelved_bytes(depot) >= pool->heap_bytes / REUSE_DIVISOR) {
        sgi_depot_dissolve(pool);
        count = sgi_loose_carve(&depot->loose, room, size, rescan_bytes);
    }
    if (count != 0 || (may_grow && depot->loose.chunk_count == MOST_CHUNKS))
        return count;
    return cut_batch(pool, room, size);
}
