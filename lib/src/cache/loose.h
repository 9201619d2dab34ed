/* Loose memory: free bytes of the default pool that belong to no size class.
 *
 * Each chunk ends in a map with one bit for every 8 bytes. Dissolving a block sets its bits, so
 * neighbours merge by themselves. Carving scans the maps and cuts blocks of any size in address
 * order. That one mechanism restores locality and lets one class reuse the memory of another.
 * After the map comes a byte for each page, which says how lately something was freed there. The
 * caller holds the pool's lock. */
#ifndef SGI_LOOSE_H
#define SGI_LOOSE_H

#include "../levels/chunk.h"

/* Each chunk is over a sixteenth of all older ones together, so this many would not fit in memory.
 * With a much slower growth they might, and the pool would then refuse to grow. */
enum { MOST_CHUNKS = 768, MAP_WORD_BITS = 64, HINTS = 2048 };
enum { MOST_BATCH_BLOCKS = 512 };

/* A page's state. A free makes it fresh, and each period takes 1 off until it is due. It is 0 once
 * it has been given back, or found in use. */
enum { PAGE_DUE = 1, PAGE_FRESH = 3 };

/* The addresses of free blocks of one class. */
struct batch {
    void **blocks;
    size_t count;
};

/* Adds `count` adjacent blocks to a batch that has room for them. */
static inline void add_run(struct batch *batch, char *first, size_t size, size_t count)
{
    void **const blocks = batch->blocks + batch->count;
    for (size_t i = 0; i < count; i++)
        blocks[i] = first + i * size;
    batch->count += count;
}

/* A batch as runs of adjacent blocks, which are dissolved a word of the map at a time. */
struct runs {
    struct batch starts;
    uint32_t bytes[MOST_BATCH_BLOCKS];
};

/* A class's progress through the heap. */
struct sweep {
    bool active;
    uintptr_t next;       /* the address to go on from */
    uint64_t began_after; /* dissolved_bytes when it began */
    size_t scanned_bytes; /* since then */
};

struct loose {
    uint64_t dissolved_bytes; /* ever */
    struct sweep sweeps[CLASSES];
    /* For each stretch of addresses, the index of the chunk last found there. It may be stale. */
    uint16_t hints[HINTS];
    unsigned stretch_bits; /* so that the heap has fewer stretches than there are hints */
    unsigned page_bits;
    size_t chunk_count;
    struct chunk *chunks[MOST_CHUNKS]; /* by address */
};

/* The last word is never set. It ends every run, and lets a block's bits spill over unchecked. */
static inline size_t loose_map_bytes(size_t chunk_bytes)
{
    return (chunk_bytes / GRAIN / MAP_WORD_BITS + 2) * sizeof(uint64_t);
}

static inline uint64_t *loose_map(struct chunk *chunk)
{
    return (uint64_t *)(void *)(chunk_start(chunk) + chunk->bytes);
}

/* What follows a chunk: its map, and its pages' bytes. */
static inline size_t loose_trailer_bytes(const struct loose *loose, size_t chunk_bytes)
{
    return loose_map_bytes(chunk_bytes) + (chunk_bytes >> loose->page_bits) + 2;
}

/* For the page that lies at this offset in the chunk. */
static inline unsigned char *page_state_at(const struct loose *loose, struct chunk *chunk,
                                           size_t offset)
{
    const uintptr_t start = (uintptr_t)chunk_start(chunk);
    const size_t page = ((start + offset) >> loose->page_bits) - (start >> loose->page_bits);
    return (unsigned char *)loose_map(chunk) + loose_map_bytes(chunk->bytes) + page;
}

/* Inverts a block's bits, and nothing else. */
static inline void loose_flip(struct chunk *chunk, const char *block, size_t size)
{
    const uint64_t bits = ((uint64_t)1 << (size / GRAIN)) - 1;
    const size_t bit = (size_t)(block - chunk_start(chunk)) / GRAIN, shift = bit % MAP_WORD_BITS;
    uint64_t *const word = &loose_map(chunk)[bit / MAP_WORD_BITS];
    word[0] ^= bits << shift;
    word[1] ^= bits >> 1 >> (MAP_WORD_BITS - 1 - shift); /* one shift by 64 is undefined */
}

/* After chunks have come or gone. */
void sgi_loose_reindex(struct loose *loose, struct chunk *chunks);

/* Needs no lock. The batch has 1 to MOST_BATCH_BLOCKS blocks, and is overwritten. */
void sgi_loose_find_runs(struct runs *runs, struct batch batch, size_t size);
void sgi_loose_dissolve_runs(struct loose *loose, const struct runs *runs);

/* Both, for a batch of any length. */
void sgi_loose_dissolve(struct loose *loose, struct batch batch, size_t size);

/* Fills as much of `room` as it can, in address order, and returns the count. A class that has
 * reached the end of the heap starts again only when `rescan_bytes` have been dissolved since it
 * began, so that the frees pay for the scan. */
size_t sgi_loose_carve(struct loose *loose, struct batch room, size_t size, size_t rescan_bytes);

/* Whether this range of the chunk is all loose. */
bool sgi_loose_covers(struct chunk *chunk, size_t offset, size_t bytes);

/* The bytes that a chunk's map calls loose. */
size_t sgi_loose_count(struct chunk *chunk);

#endif
