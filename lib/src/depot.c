/* Where batches wait, and where new ones come from. See depot.h. */
#include "depot.h"

enum {
    /* Other classes' memory is reused once it is this fraction of the heap. Below that the pool
     * grows, so that classes do not keep taking the same few batches from each other. */
    REUSE_DIVISOR = 16,
    SAMPLED_LINKS = 8
};

void sgi_depot_attach(sgi_pool *pool, struct depot *depot, struct depot_limits limits)
{
    memset(depot, 0, offsetof(struct depot, loose.chunks));
    depot->limits = limits;
    for (size_t c = 0; c < CLASSES; c++) {
        depot->shelves[c].batch_blocks = limits.batch_bytes / size_of_class(c);
        depot->shelves[c].batches = depot->storage[c];
    }
    pool->depot = depot;
}

/* Whether most of the first few links lead far away. */
static bool is_scattered(struct batch batch, size_t near_bytes)
{
    const size_t links = smaller(batch.count - 1, SAMPLED_LINKS);
    const void *block = batch.head;
    size_t far_links = 0;
    for (size_t i = 0; i < links; i++) {
        const void *const next = load_link(0, block);
        far_links += (uintptr_t)next - (uintptr_t)block + near_bytes > 2 * near_bytes;
        block = next;
    }
    return 2 * far_links > links;
}

void sgi_depot_put(sgi_pool *pool, size_t size_class, struct batch batch)
{
    const struct depot_limits *const limits = &pool->depot->limits;
    struct shelf *const shelf = &pool->depot->shelves[size_class];
    if (batch.count == 0)
        return;
    if (shelf->count == limits->full_batches ||
        (shelf->count >= limits->stocked_batches && is_scattered(batch, limits->near_bytes))) {
        sgi_loose_dissolve(&pool->depot->loose, batch.head, size_of_class(size_class));
        return;
    }
    shelf->batches[shelf->count++] = batch;
    shelf->blocks += batch.count;
}

static struct batch unshelve(struct shelf *shelf)
{
    const struct batch batch = shelf->batches[--shelf->count];
    shelf->blocks -= batch.count;
    return batch;
}

/* The cost is paid for by the frees that put the blocks here. */
void sgi_depot_dissolve(sgi_pool *pool)
{
    struct depot *const depot = pool->depot;
    for (size_t c = 0; c < CLASSES; c++) {
        while (depot->shelves[c].count != 0)
            sgi_loose_dissolve(&depot->loose, unshelve(&depot->shelves[c]).head, size_of_class(c));
        sgi_loose_dissolve(&depot->loose, pool->lists[c], size_of_class(c));
        pool->lists[c] = NULL;
    }
}

static size_t shelved_bytes(const struct depot *depot)
{
    size_t bytes = 0;
    for (size_t c = 0; c < CLASSES; c++)
        bytes += depot->shelves[c].blocks * size_of_class(c);
    return bytes;
}

static struct batch cut_batch(sgi_pool *pool, size_t size, size_t count)
{
    const struct chunk *const newest = pool->chunks;
    char *const first = sgi_chunk_alloc(pool, size, &count);
    if (first == NULL)
        return (struct batch){0};
    if (pool->chunks != newest) {
        memset(loose_map(pool->chunks), 0, loose_map_bytes(pool->chunks->bytes));
        sgi_loose_reindex(&pool->depot->loose, pool->chunks);
    }
    sgi_link_blocks(0, first, size, count, NULL);
    return (struct batch){first, count};
}

struct batch sgi_depot_take(sgi_pool *pool, size_t size_class)
{
    struct depot *const depot = pool->depot;
    struct shelf *const shelf = &depot->shelves[size_class];
    if (shelf->count != 0)
        return unshelve(shelf);
    const size_t size = size_of_class(size_class);
    const size_t much_bytes = pool->heap_bytes / REUSE_DIVISOR;
    struct batch batch = sgi_loose_carve(&depot->loose, size, shelf->batch_blocks, much_bytes);
    const bool may_grow = pool->uncut_bytes < size + GRAIN;
    if (batch.count == 0 && may_grow && shelved_bytes(depot) >= much_bytes) {
        sgi_depot_dissolve(pool);
        batch = sgi_loose_carve(&depot->loose, size, shelf->batch_blocks, much_bytes);
    }
    return batch.count != 0 ? batch : cut_batch(pool, size, shelf->batch_blocks);
}
