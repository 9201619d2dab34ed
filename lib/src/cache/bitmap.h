/* The free bitmaps: free bytes of the default pool that belong to no size class.
 *
 * Each chunk has one bit for every 8 bytes. Coalescing a block sets its bits, so neighbours merge
 * by themselves; carve.h cuts new blocks of any size from the set bits. The metadata follows the
 * chunk, and is initialised only as far as the chunk has been cut, so a new chunk costs the same at
 * any size:
 *
 *   | header | cut | uncut | struct trailer, with the bits | no-fit masks | page stamps |
 *
 * The caller holds the pool's lock. */
#ifndef SGI_BITMAP_H
#define SGI_BITMAP_H

#include "../levels/chunk.h"
#include "classes.h"

/* A chunk is over a sixteenth of all older ones together, unless the upstream has refused that. The
 * last places are kept for such chunks, of which that many would not fit in memory. */
enum { MOST_CHUNKS = 1536, KEPT_CHUNKS = 512, CHUNK_HINTS = 2048 };
enum { WORD_BITS = 64 };

/* A page's stamp says when something was last freed in it: STAMPED plus the low bits of a count of
 * periods. It is 0 once the page has been purged, or found in use. */
enum { STAMPED = 0x80 };

struct trailer {
    size_t cut_bytes;
    uint32_t first_page_offset; /* of the chunk's start */
    bool purgeable;
    uint64_t bits[];
};

struct bitmaps {
    uint64_t coalesced_bytes; /* ever */
    size_t effort;            /* spent on them since no thread waited, in about a nanosecond */
    uint32_t sample;          /* see sgi_carve_sample */
    /* For each stretch of addresses, the index of the chunk last found there. It may be stale. */
    uint16_t hints[CHUNK_HINTS];
    unsigned stretch_bits;           /* so that the heap has fewer stretches than there are hints */
    unsigned page_bits, region_bits; /* these and the next two are from the depot's limits */
    size_t carve_effort, discard_bytes;
    size_t chunk_count;
    struct chunk *chunks[MOST_CHUNKS]; /* by address */
};

/* A batch as runs of adjacent blocks, which are coalesced a word of the bitmap at a time. */
struct runs {
    struct batch starts;
    uint32_t bytes[MOST_BATCH_BLOCKS];
};

static inline struct trailer *trailer_of(struct chunk *chunk)
{
    return (struct trailer *)(void *)(chunk_start(chunk) + chunk->bytes);
}

/* The last word is never set. It lets a block's bits spill over unchecked. */
static inline size_t bitmap_words(size_t bytes)
{
    return bytes / GRAIN / WORD_BITS + 2;
}

static inline size_t region_count(const struct bitmaps *maps, size_t bytes)
{
    return (bytes >> maps->region_bits) + 1;
}

static inline size_t stamp_count(const struct bitmaps *maps, size_t bytes)
{
    return (bytes >> maps->page_bits) + 2;
}

/* For each region, a bit for each pooled class that has found no room there since the last free. */
static inline uint64_t *no_fit_masks(struct chunk *chunk)
{
    return trailer_of(chunk)->bits + bitmap_words(chunk->bytes);
}

/* For the page that lies at this offset in the chunk. */
static inline unsigned char *stamp_at(const struct bitmaps *maps, struct chunk *chunk,
                                      size_t offset)
{
    unsigned char *const stamps = (void *)(no_fit_masks(chunk) + region_count(maps, chunk->bytes));
    return stamps + ((trailer_of(chunk)->first_page_offset + offset) >> maps->page_bits);
}

/* What a chunk takes from the upstream. */
static inline size_t chunk_extent(const struct bitmaps *maps, size_t bytes)
{
    return sizeof(struct chunk) + bytes + sizeof(struct trailer) +
           (bitmap_words(bytes) + region_count(maps, bytes)) * sizeof(uint64_t) +
           stamp_count(maps, bytes);
}

/* The first bit in [from, end) that has this value, else `end`. */
static inline size_t find_bit(const uint64_t *bits, size_t from, size_t end, bool value)
{
    const uint64_t flip = value ? 0 : UINT64_MAX;
    while (from < end) {
        const uint64_t word = (bits[from / WORD_BITS] ^ flip) >> (from % WORD_BITS);
        if (word != 0)
            return smaller(from + (size_t)__builtin_ctzll(word), end);
        from += WORD_BITS - from % WORD_BITS;
    }
    return end;
}

/* Whether this range, in the cut part of the chunk, is all free. */
static inline bool is_all_free(struct chunk *chunk, size_t offset, size_t bytes)
{
    const size_t end = (offset + bytes) / GRAIN;
    return find_bit(trailer_of(chunk)->bits, offset / GRAIN, end, false) == end;
}

/* The last chunk that begins at or before the address, else the first. */
size_t sgi_bitmap_index_of(const struct bitmaps *maps, uintptr_t address);

/* After a chunk has joined the pool, or before it leaves. */
void sgi_bitmap_add_chunk(struct bitmaps *maps, struct chunk *chunk, size_t heap_bytes);
void sgi_bitmap_remove_chunk(struct bitmaps *maps, struct chunk *chunk);

/* For a new chunk, before it joins. Needs no lock. */
void sgi_bitmap_lay_out(const struct bitmaps *maps, struct chunk *chunk, size_t bytes);

/* Makes the chunk's next uncut bytes free: at least 8. */
void sgi_bitmap_cut(const struct bitmaps *maps, struct chunk *chunk, size_t bytes,
                    unsigned char stamp);

/* Inverts the bits of a range that is not empty, and nothing else. */
void sgi_bitmap_flip(struct chunk *chunk, size_t offset, size_t bytes);

/* Makes a range free, but leaves its pages' stamps. */
void sgi_bitmap_give(const struct bitmaps *maps, struct chunk *chunk, size_t offset, size_t bytes);

static inline void bitmap_take(struct chunk *chunk, size_t offset, size_t bytes)
{
    sgi_bitmap_flip(chunk, offset, bytes);
    chunk->free_bytes -= bytes;
}

/* Needs no lock. The batch has 1 to MOST_BATCH_BLOCKS blocks, and is overwritten. */
void sgi_bitmap_find_runs(struct runs *runs, struct batch batch, size_t size);
void sgi_bitmap_coalesce_runs(struct bitmaps *maps, const struct runs *runs, unsigned char stamp);

/* Both, for a batch of any length. */
void sgi_bitmap_coalesce(struct bitmaps *maps, struct batch batch, size_t size,
                         unsigned char stamp);

/* The bytes that a chunk's bitmap calls free. */
size_t sgi_bitmap_count(struct chunk *chunk);

#endif
