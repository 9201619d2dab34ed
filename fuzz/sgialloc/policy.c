/* Where the depot puts a batch, and where it gets one. Any choice leaves the pool sound, so the
 * census cannot tell; but locality and reuse hang on it. From the state before a call, this works
 * out the choice that lib/README.md describes, by the slowest and plainest means. */
#include "../run/world.h"

#include "../../lib/src/cache/cache.h"

static size_t shelved_bytes(void)
{
    size_t bytes = 0;
    for (size_t c = 0; c < LISTS; c++)
        bytes += world.pool->depot->shelves[c].stock.count * (c + 1) * STEP;
    return bytes;
}

static bool is_loose(struct chunk *chunk, size_t offset, size_t size)
{
    for (size_t bit = offset / STEP; bit < (offset + size) / STEP; bit++)
        if (!(loose_map(chunk)[bit / 64] >> bit % 64 & 1))
            return false;
    return true;
}

/* The lowest place for such a block in loose memory, from an address on; or NULL. */
static const char *first_fit(uintptr_t from, size_t size)
{
    const char *best = NULL;
    for (struct chunk *chunk = world.pool->chunks; chunk != NULL; chunk = chunk->older) {
        for (size_t at = 0; chunk->loose_bytes != 0 && at + size <= chunk->bytes; at += STEP) {
            const char *const p = chunk_start(chunk) + at;
            if ((uintptr_t)p >= from && (size % 16 != 0 || (uintptr_t)p % 16 == 0) &&
                (best == NULL || (uintptr_t)p < (uintptr_t)best) && is_loose(chunk, at, size))
                best = p;
        }
    }
    return best;
}

/* No forecast is made for a call that stays in the bin, or comes from a thread with no cache. */
static struct forecast forecast_for(size_t bytes, size_t align)
{
    if (!world.cached || !world.check_due || align != 1 || bytes - 1 >= LARGEST_SMALL ||
        own_cache(world.pool) == NULL)
        return (struct forecast){0};
    return (struct forecast){.size = rounded(bytes, STEP),
                             .refusals = upstream_refusals,
                             .heap_bytes = world.pool->heap_bytes,
                             .shelved_bytes = shelved_bytes(),
                             .dissolved_bytes = world.pool->depot->loose.dissolved_bytes};
}

struct forecast forecast_allocate(size_t bytes, size_t align)
{
    struct forecast due = forecast_for(bytes, align);
    const size_t c = due.size / STEP - 1;
    if (due.size == 0 || *sgi_impl_bins[c].top != NULL)
        return (struct forecast){0};
    const struct shelf *const shelf = &world.pool->depot->shelves[c];
    const struct sweep sweep = world.pool->depot->loose.sweeps[c];
    if (shelf->stock.count != 0) {
        due.shelved_bytes -= least_of(shelf->stock.count, shelf->batch_blocks) * due.size;
        return due;
    }
    due.block = sweep.active ? first_fit(sweep.next, due.size) : NULL;
    if (due.block == NULL && due.dissolved_bytes - sweep.began_after >= due.heap_bytes / 16)
        due.block = first_fit(0, due.size);
    due.dissolves_all = due.block == NULL && world.pool->uncut_bytes <= due.size &&
                        due.shelved_bytes >= due.heap_bytes / 4;
    due.waiting = due.block == NULL && !due.dissolves_all ? first_fit(0, due.size) : NULL;
    return due;
}

static bool is_scattered(void *const *blocks, size_t count, size_t near_bytes)
{
    size_t far = 0, near = 0;
    for (size_t i = 1; i < count && i <= 8; i++) {
        const uintptr_t a = (uintptr_t)blocks[i - 1], b = (uintptr_t)blocks[i];
        ++*((a < b ? b - a : a - b) > near_bytes ? &far : &near);
    }
    return far > near;
}

struct forecast forecast_free(size_t bytes, size_t align)
{
    struct forecast due = forecast_for(bytes, align);
    const size_t c = due.size / STEP - 1;
    if (due.size == 0 || sgi_impl_bins[c].top != sgi_impl_bins[c].limit)
        return (struct forecast){0};
    const struct depot *const depot = world.pool->depot;
    const size_t batch = depot->shelves[c].batch_blocks, stock = depot->shelves[c].stock.count;
    const bool fits = stock + batch <= depot->limits.full_batches * batch;
    const bool choosy = stock >= depot->limits.stocked_batches * batch;
    void *const *const older = sgi_impl_bins[c].top + batch;
    if (fits && !(choosy && is_scattered(older, batch, depot->limits.near_bytes)))
        due.shelved_bytes += batch * due.size;
    else
        due.dissolved_bytes += batch * due.size;
    return due;
}

/* A sweep goes on from its last block, unless it has reached the end without a whole batch. */
static void check_sweep(size_t size, const char *block)
{
    const size_t c = size / STEP - 1;
    const struct sweep sweep = world.pool->depot->loose.sweeps[c];
    const struct batch rest = bin_contents(own_cache(world.pool), c);
    const char *const last = rest.count != 0 ? rest.blocks[rest.count - 1] : block;
    if (sweep.active != (rest.count + 1 == world.pool->depot->shelves[c].batch_blocks) ||
        (sweep.active && (sweep.next < (uintptr_t)last + size ||
                          first_fit(sweep.next, size) != first_fit((uintptr_t)last, size))))
        broken("policy", "the sweep for %zu bytes will not go on where it stopped", size);
}

/* After a refusal the depot does whatever it can. */
void forecast_check(const struct forecast *due, const char *block)
{
    if (due->size == 0 || due->refusals != upstream_refusals)
        return;
    const size_t shelved = due->dissolves_all ? 0 : due->shelved_bytes;
    if (shelved_bytes() != shelved)
        broken("policy", "the shelves hold %zu bytes, but should hold %zu", shelved_bytes(),
               shelved);
    if (!due->dissolves_all && world.pool->depot->loose.dissolved_bytes != due->dissolved_bytes)
        broken("policy", "the count of dissolved bytes is wrong");
    if (due->block != NULL && block != due->block)
        broken("policy", "the next loose block of %zu bytes was at %s, but the request got %s",
               due->size, place_of(due->block), place_of(block));
    if (due->block != NULL)
        check_sweep(due->size, block);
    if (due->waiting != NULL && block == due->waiting)
        broken("policy", "the maps were scanned again before the frees had paid for it");
    /* Growing may list a leftover, but makes nothing loose. */
    if (due->dissolves_all && world.pool->heap_bytes != due->heap_bytes &&
        first_fit(0, due->size) != NULL)
        broken("policy", "the pool grew, though much of it was free and had room");
}
