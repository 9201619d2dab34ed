/* See bitmap.h. */
#include "bitmap.h"

enum { COALESCE_EFFORT = 100 }; /* for a run: in a large heap it misses the processor's cache */

/* ---- The index of chunks ---- */

/* The search has no branch on the address, which scattered blocks would mispredict. */
size_t sgi_bitmap_index_of(const struct bitmaps *maps, uintptr_t address)
{
    size_t index = 0;
    for (size_t span = maps->chunk_count; span > 1;) {
        const size_t half = span / 2;
        index += half & -(size_t)((uintptr_t)maps->chunks[index + half] <= address);
        span -= half;
    }
    return index;
}

void sgi_bitmap_add_chunk(struct bitmaps *maps, struct chunk *chunk, size_t heap_bytes)
{
    size_t at = maps->chunk_count++;
    for (; at > 0 && (uintptr_t)maps->chunks[at - 1] > (uintptr_t)chunk; at--)
        maps->chunks[at] = maps->chunks[at - 1];
    maps->chunks[at] = chunk;
    maps->stretch_bits = 0;
    while (heap_bytes >> maps->stretch_bits >= CHUNK_HINTS / 2)
        maps->stretch_bits++;
}

void sgi_bitmap_remove_chunk(struct bitmaps *maps, struct chunk *chunk)
{
    for (size_t at = sgi_bitmap_index_of(maps, (uintptr_t)chunk) + 1; at < maps->chunk_count; at++)
        maps->chunks[at - 1] = maps->chunks[at];
    maps->chunk_count--;
}

static struct chunk *chunk_of(struct bitmaps *maps, const char *block)
{
    uint16_t *const hint = &maps->hints[((uintptr_t)block >> maps->stretch_bits) % CHUNK_HINTS];
    if (SGI_LIKELY(*hint < maps->chunk_count)) {
        struct chunk *const chunk = maps->chunks[*hint];
        if (SGI_LIKELY(lies_in(block, chunk_start(chunk), chunk->bytes)))
            return chunk;
    }
    *hint = (uint16_t)sgi_bitmap_index_of(maps, (uintptr_t)block);
    return maps->chunks[*hint];
}

/* ---- Bits ---- */

/* No store sets a bit outside the range even for a moment, since a fork could keep it. */
void sgi_bitmap_flip(struct chunk *chunk, size_t offset, size_t bytes)
{
    const size_t first = offset / GRAIN, last = (offset + bytes) / GRAIN - 1;
    uint64_t *const bits = trailer_of(chunk)->bits, mask = UINT64_MAX << first % WORD_BITS;
    for (size_t word = first / WORD_BITS; word < last / WORD_BITS; word++) {
        bits[word] ^= mask;
        mask = UINT64_MAX;
    }
    bits[last / WORD_BITS] ^= mask & UINT64_MAX >> (WORD_BITS - 1 - last % WORD_BITS);
}

void sgi_bitmap_give(const struct bitmaps *maps, struct chunk *chunk, size_t offset, size_t bytes)
{
    sgi_bitmap_flip(chunk, offset, bytes);
    chunk->free_bytes += bytes;
    const size_t last = (offset + bytes - 1) >> maps->region_bits;
    for (size_t at = offset >> maps->region_bits; at <= last; at++)
        no_fit_masks(chunk)[at] = 0;
}

static void give_and_stamp(const struct bitmaps *maps, struct chunk *chunk, size_t offset,
                           size_t bytes, unsigned char stamp)
{
    unsigned char *const first = stamp_at(maps, chunk, offset);
    sgi_bitmap_give(maps, chunk, offset, bytes);
    memset(first, stamp, (size_t)(stamp_at(maps, chunk, offset + bytes - 1) - first) + 1);
}

/* The same for a small block, with no loop whose end the processor would mispredict. */
static void give_small(const struct bitmaps *maps, struct chunk *chunk, size_t offset, size_t bytes,
                       unsigned char stamp)
{
    const uint64_t ones = ((uint64_t)1 << (bytes / GRAIN)) - 1;
    const size_t shift = offset / GRAIN % WORD_BITS;
    uint64_t *const word = &trailer_of(chunk)->bits[offset / GRAIN / WORD_BITS];
    unsigned char *const first_stamp = stamp_at(maps, chunk, offset);
    unsigned char *const last_stamp = stamp_at(maps, chunk, offset + bytes - 1);
    uint64_t *const masks = no_fit_masks(chunk);
    masks[offset >> maps->region_bits] = masks[(offset + bytes - 1) >> maps->region_bits] = 0;
    chunk->free_bytes += bytes;
    word[0] ^= ones << shift;
    word[1] ^= ones >> 1 >> (WORD_BITS - 1 - shift); /* one shift by 64 is undefined */
    *first_stamp = *last_stamp = stamp;
}

void sgi_bitmap_lay_out(const struct bitmaps *maps, struct chunk *chunk, size_t bytes)
{
    chunk->bytes = bytes;
    struct trailer *const trailer = trailer_of(chunk);
    trailer->cut_bytes = 0;
    trailer->first_page_offset =
        (uint32_t)((uintptr_t)chunk_start(chunk) % ((size_t)1 << maps->page_bits));
    memset(trailer->bits, 0, bitmap_words(0) * sizeof(uint64_t));
    memset(stamp_at(maps, chunk, 0), 0, stamp_count(maps, 0));
}

void sgi_bitmap_cut(const struct bitmaps *maps, struct chunk *chunk, size_t bytes,
                    unsigned char stamp)
{
    struct trailer *const trailer = trailer_of(chunk);
    const size_t old = trailer->cut_bytes, end = old + bytes;
    const size_t words = bitmap_words(old), stamps = stamp_count(maps, old);
    memset(trailer->bits + words, 0, (bitmap_words(end) - words) * sizeof(uint64_t));
    memset(stamp_at(maps, chunk, 0) + stamps, 0, stamp_count(maps, end) - stamps);
    order_for_fork();
    trailer->cut_bytes = end;
    order_for_fork();
    give_and_stamp(maps, chunk, old, bytes, stamp);
}

size_t sgi_bitmap_count(struct chunk *chunk)
{
    const struct trailer *const trailer = trailer_of(chunk);
    size_t count = 0;
    for (size_t i = 0; i < bitmap_words(trailer->cut_bytes); i++)
        count += (size_t)__builtin_popcountll(trailer->bits[i]);
    return count * GRAIN;
}

/* ---- Coalescing ---- */

/* Joins a run to the last ones for as long as they touch, as the parts of a freed tree do. Returns
 * the new count of runs. */
static inline size_t push_run(void **starts, uint32_t *lengths, size_t count, char *start,
                              const char *end)
{
    for (; count != 0; count--) {
        char *const last = starts[count - 1];
        if (last + lengths[count - 1] == start)
            start = last;
        else if (end == last)
            end += lengths[count - 1];
        else
            break;
    }
    starts[count] = start;
    lengths[count] = (uint32_t)(end - start);
    return count + 1;
}

void sgi_bitmap_find_runs(struct runs *runs, struct batch batch, size_t size)
{
    char *start = batch.blocks[0], *end = start + size;
    size_t count = 0;
    for (size_t i = 1; i < batch.count; i++) {
        char *const block = batch.blocks[i];
        if (block == end) {
            end += size;
        } else if (block + size == start) {
            start = block;
        } else {
            count = push_run(batch.blocks, runs->bytes, count, start, end);
            start = block;
            end = block + size;
        }
    }
    runs->starts =
        (struct batch){batch.blocks, push_run(batch.blocks, runs->bytes, count, start, end)};
}

void sgi_bitmap_coalesce_runs(struct bitmaps *maps, const struct runs *runs, unsigned char stamp)
{
    const struct batch starts = runs->starts;
    size_t all_bytes = 0;
    for (size_t i = 0; i < starts.count; i++) {
        const char *const start = starts.blocks[i];
        struct chunk *const chunk = chunk_of(maps, start);
        const size_t offset = (size_t)(start - chunk_start(chunk)), bytes = runs->bytes[i];
        all_bytes += bytes;
        if (bytes <= MAX_SMALL)
            give_small(maps, chunk, offset, bytes, stamp);
        else
            give_and_stamp(maps, chunk, offset, bytes, stamp);
    }
    maps->coalesced_bytes += all_bytes;
    maps->effort += starts.count * COALESCE_EFFORT;
}

void sgi_bitmap_coalesce(struct bitmaps *maps, struct batch batch, size_t size, unsigned char stamp)
{
    for (size_t done = 0; done < batch.count; done += MOST_BATCH_BLOCKS) {
        const size_t count = smaller(batch.count - done, MOST_BATCH_BLOCKS);
        struct runs runs;
        sgi_bitmap_find_runs(&runs, (struct batch){batch.blocks + done, count}, size);
        sgi_bitmap_coalesce_runs(maps, &runs, stamp);
    }
}
