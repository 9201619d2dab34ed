/* The maps of loose memory. See loose.h. */
#include "loose.h"

#define ALL_BITS UINT64_MAX

/* A class goes back to the lowest address once this fraction of what it has scanned has been
 * dissolved. So work that needs little memory keeps to the same pages of a large heap. */
enum { RESTART_DIVISOR = 8 };

void sgi_loose_reindex(struct loose *loose, struct chunk *chunks)
{
    size_t heap_bytes = 0;
    loose->chunk_count = 0;
    for (struct chunk *chunk = chunks; chunk != NULL; chunk = chunk->older) {
        heap_bytes += chunk->bytes;
        size_t at = loose->chunk_count++;
        for (; at > 0 && (uintptr_t)loose->chunks[at - 1] > (uintptr_t)chunk; at--)
            loose->chunks[at] = loose->chunks[at - 1];
        loose->chunks[at] = chunk;
    }
    loose->stretch_bits = 0;
    while (heap_bytes >> loose->stretch_bits >= HINTS / 2)
        loose->stretch_bits++;
}

/* The last chunk that begins at or before the address, else the first. The search has no branch on
 * the address, since scattered blocks would make that a miss every other time. */
static size_t chunk_index(const struct loose *loose, uintptr_t address)
{
    size_t index = 0;
    for (size_t span = loose->chunk_count; span > 1;) {
        const size_t half = span / 2;
        index += half & -(size_t)((uintptr_t)loose->chunks[index + half] <= address);
        span -= half;
    }
    return index;
}

static struct chunk *chunk_of(struct loose *loose, const char *block)
{
    uint16_t *const hint = &loose->hints[((uintptr_t)block >> loose->stretch_bits) % HINTS];
    if (SGI_LIKELY(*hint < loose->chunk_count)) {
        struct chunk *const chunk = loose->chunks[*hint];
        if (SGI_LIKELY(lies_in(block, chunk_start(chunk), chunk->bytes)))
            return chunk;
    }
    *hint = (uint16_t)chunk_index(loose, (uintptr_t)block);
    return loose->chunks[*hint];
}

/* Joins the run to the last ones for as long as they touch, as the parts of a freed tree do. */
static void push_run(struct runs *runs, char *start, size_t bytes)
{
    size_t count = runs->starts.count;
    for (; count != 0; count--) {
        char *const last = runs->starts.blocks[count - 1];
        if (last + runs->bytes[count - 1] == start)
            start = last;
        else if (start + bytes != last)
            break;
        bytes += runs->bytes[count - 1];
    }
    runs->starts.blocks[count] = start;
    runs->bytes[count] = (uint32_t)bytes;
    runs->starts.count = count + 1;
}

void sgi_loose_find_runs(struct runs *runs, struct batch batch, size_t size)
{
    char *start = batch.blocks[0], *end = start + size;
    runs->starts = (struct batch){batch.blocks, 0};
    for (size_t i = 1; i < batch.count; i++) {
        char *const block = batch.blocks[i];
        if (block == end) {
            end += size;
        } else if (block + size == start) {
            start = block;
        } else {
            push_run(runs, start, (size_t)(end - start));
            start = block;
            end = block + size;
        }
    }
    push_run(runs, start, (size_t)(end - start));
}

/* Inverts the bits in [from, end). */
static void flip_bits(uint64_t *map, size_t from, size_t end)
{
    map[from / MAP_WORD_BITS] ^= ALL_BITS << from % MAP_WORD_BITS;
    for (size_t word = from / MAP_WORD_BITS + 1; word <= end / MAP_WORD_BITS; word++)
        map[word] = ~map[word];
    map[end / MAP_WORD_BITS] ^= ALL_BITS << end % MAP_WORD_BITS;
}

static void dissolve_run(struct loose *loose, const char *start, size_t bytes)
{
    struct chunk *const chunk = chunk_of(loose, start);
    const size_t offset = (size_t)(start - chunk_start(chunk));
    unsigned char *const first_page = page_state_at(loose, chunk, offset);
    unsigned char *const last_page = page_state_at(loose, chunk, offset + bytes - 1);
    chunk->loose_bytes += bytes;
    loose->dissolved_bytes += bytes;
    if (bytes <= MAX_SMALL) { /* with no loop, whose end would be a surprise to the processor */
        loose_flip(chunk, start, bytes);
        *first_page = *last_page = PAGE_FRESH;
        return;
    }
    flip_bits(loose_map(chunk), offset / GRAIN, (offset + bytes) / GRAIN);
    memset(first_page, PAGE_FRESH, (size_t)(last_page - first_page) + 1);
}

void sgi_loose_dissolve_runs(struct loose *loose, const struct runs *runs)
{
    for (size_t i = 0; i < runs->starts.count; i++)
        dissolve_run(loose, runs->starts.blocks[i], runs->bytes[i]);
}

void sgi_loose_dissolve(struct loose *loose, struct batch batch, size_t size)
{
    for (size_t done = 0; done < batch.count; done += MOST_BATCH_BLOCKS) {
        const size_t count = smaller(batch.count - done, MOST_BATCH_BLOCKS);
        struct runs runs;
        sgi_loose_find_runs(&runs, (struct batch){batch.blocks + done, count}, size);
        sgi_loose_dissolve_runs(loose, &runs);
    }
}

/* The first bit in [from, end) that has this value, else `end`. */
static size_t find_bit(const uint64_t *map, size_t from, size_t end, bool value)
{
    const uint64_t flip = value ? 0 : ALL_BITS;
    while (from < end) {
        const uint64_t word = (map[from / MAP_WORD_BITS] ^ flip) >> (from % MAP_WORD_BITS);
        if (word != 0)
            return smaller(from + (size_t)__builtin_ctzll(word), end);
        from += MAP_WORD_BITS - from % MAP_WORD_BITS;
    }
    return end;
}

bool sgi_loose_covers(struct chunk *chunk, size_t offset, size_t bytes)
{
    const size_t end = (offset + bytes) / GRAIN;
    return find_bit(loose_map(chunk), offset / GRAIN, end, false) == end;
}

/* A batch that is being put together. */
struct carving {
    struct batch batch;
    size_t size, wanted;
};

/* Carves from the address `from` on. Returns the address that it has reached. */
static uintptr_t carve_chunk(struct carving *carving, struct chunk *chunk, uintptr_t from)
{
    char *const start = chunk_start(chunk);
    uint64_t *const map = loose_map(chunk);
    const size_t size = carving->size, block_bits = size / GRAIN, end = chunk->bytes / GRAIN;
    size_t bit = (from - (uintptr_t)start) / GRAIN;
    while (bit < end && carving->wanted != 0 && chunk->loose_bytes >= size) {
        bit = find_bit(map, bit, end, true);
        if (size % WIDE == 0)
            bit += gap_to(start + bit * GRAIN, WIDE) / GRAIN;
        const size_t run_end = find_bit(map, bit, bit + carving->wanted * block_bits, false);
        const size_t count = (run_end - bit) / block_bits;
        if (count != 0) {
            flip_bits(map, bit, bit + count * block_bits);
            chunk->loose_bytes -= count * size;
            add_run(&carving->batch, start + bit * GRAIN, size, count);
            carving->wanted -= count;
        }
        bit = run_end;
    }
    return (uintptr_t)start + bit * GRAIN;
}

/* Goes on until the batch is whole or the heap ends. */
static void advance(struct loose *loose, struct sweep *sweep, struct carving *carving)
{
    size_t index = chunk_index(loose, sweep->next);
    for (; index < loose->chunk_count && carving->wanted != 0; index++) {
        const uintptr_t from = larger(sweep->next, (uintptr_t)chunk_start(loose->chunks[index]));
        sweep->next = carve_chunk(carving, loose->chunks[index], from);
        sweep->scanned_bytes += sweep->next - from;
    }
    sweep->active = carving->wanted == 0;
}

size_t sgi_loose_carve(struct loose *loose, struct batch room, size_t size, size_t rescan_bytes)
{
    struct sweep *const sweep = &loose->sweeps[sgi_impl_class_of(size)];
    struct carving carving = {{room.blocks, 0}, size, room.count};
    const uint64_t dissolved_bytes = loose->dissolved_bytes - sweep->began_after;
    const bool restart = sweep->active && dissolved_bytes > sweep->scanned_bytes / RESTART_DIVISOR;
    if (sweep->active && !restart)
        advance(loose, sweep, &carving);
    if (restart || (!sweep->active && dissolved_bytes >= rescan_bytes)) {
        *sweep = (struct sweep){.began_after = loose->dissolved_bytes};
        advance(loose, sweep, &carving);
    }
    return carving.batch.count;
}

size_t sgi_loose_count(struct chunk *chunk)
{
    size_t bits = 0;
    for (size_t i = 0; i < loose_map_bytes(chunk->bytes) / sizeof(uint64_t); i++)
        bits += (size_t)__builtin_popcountll(loose_map(chunk)[i]);
    return bits * GRAIN;
}
