/* See carve.h. */
#include "carve.h"

#include "page_map.h"

enum {
    /* A class goes back to the lowest address once this fraction of what it has scanned has been
     * coalesced. So work that needs little memory keeps to the same pages of a large heap. */
    RESTART_DIVISOR = 8,
    /* Each change of class wastes part of a page. So a wide class keeps a shorter hole than this.
     */
    OPEN_RUN_BYTES = 65536,
    SAMPLES = 16,
    SAMPLED_DIVISOR = 4, /* none is taken unless this fraction of the heap is in the bitmaps */
    RUN_EFFORT = 8       /* a word of the bitmap costs 1 */
};

/* A batch that is being put together. */
struct carving {
    const struct bitmaps *maps;
    struct batch batch;
    size_t size_class, size, align, wanted;
    size_t effort;          /* spent */
    bool takes_any;         /* and so may find room where its no-fit bit says that there is none */
    const char *free_until; /* of the run that was last measured */
};

static struct carving start_carving(const struct bitmaps *maps, size_t c, struct batch room,
                                    bool takes_any)
{
    return (struct carving){maps, {room.blocks, 0}, c,   class_bytes(c), class_align(c), room.count,
                            0,    takes_any,        NULL};
}

static bool goes_on(const struct carving *carving)
{
    return carving->wanted != 0 && carving->effort < carving->maps->carve_effort;
}

/* Gives the class the page that begins at this offset, if that is wholly free. */
static bool claim_page(size_t size_class, struct chunk *chunk, size_t offset)
{
    const bool is_free = offset + MAP_PAGE_BYTES <= trailer_of(chunk)->cut_bytes &&
                         is_all_free(chunk, offset, MAP_PAGE_BYTES);
    if (is_free)
        *page_entry((uintptr_t)chunk_start(chunk) + offset) = (unsigned char)size_class;
    return is_free;
}

static void add_blocks(struct carving *carving, struct chunk *chunk, size_t offset, size_t count)
{
    void **const blocks = carving->batch.blocks + carving->batch.count;
    char *const first = chunk_start(chunk) + offset;
    const size_t size = carving->size;
    /* Once a block reaches into a page, nobody could claim that. */
    if (carving->size_class >= FIRST_UNSIZED)
        for (size_t at = offset + 1 + gap_to(first + 1, MAP_PAGE_BYTES); at < offset + count * size;
             at += MAP_PAGE_BYTES)
            (void)claim_page(carving->size_class, chunk, at);
    bitmap_take(chunk, offset, count * size);
    for (size_t i = 0; i < count; i++)
        blocks[i] = first + i * size;
    carving->batch.count += count;
    carving->wanted -= count;
}

/* Carves blocks that begin in [from, to). Returns the offset that it has reached. */
static size_t carve_runs(struct carving *carving, struct chunk *chunk, size_t from, size_t to)
{
    const uint64_t *const bits = trailer_of(chunk)->bits;
    const size_t block_bits = carving->size / GRAIN, stop = to / GRAIN;
    const size_t end = smaller(trailer_of(chunk)->cut_bytes / GRAIN, stop + block_bits - 1);
    size_t bit = from / GRAIN;
    for (; bit < stop && carving->wanted != 0; carving->effort += RUN_EFFORT) {
        bit = find_bit(bits, bit, stop, true);
        bit += gap_to(chunk_start(chunk) + bit * GRAIN, carving->align) / GRAIN;
        if (bit >= stop)
            break;
        const size_t wanted_end = smaller(end, bit + carving->wanted * block_bits);
        const size_t run_end = find_bit(bits, bit, wanted_end, false);
        if (run_end - bit >= block_bits)
            add_blocks(carving, chunk, bit * GRAIN, (run_end - bit) / block_bits);
        bit = run_end;
    }
    return smaller(bit, stop) * GRAIN;
}

static bool begins_an_open_run(struct carving *carving, struct chunk *chunk, size_t offset)
{
    const char *const start = chunk_start(chunk);
    const size_t end = smaller(offset + OPEN_RUN_BYTES, trailer_of(chunk)->cut_bytes);
    const size_t known = (uintptr_t)carving->free_until - (uintptr_t)start;
    const size_t from = offset < known && known <= end ? known : offset;
    const size_t reached =
        find_bit(trailer_of(chunk)->bits, from / GRAIN, end / GRAIN, false) * GRAIN;
    carving->effort += (reached - from) / GRAIN / WORD_BITS;
    carving->free_until = start + reached;
    return reached == end;
}

/* Whether unsized blocks of this class may begin in the page that ends at this offset. */
static bool gets_page(struct carving *carving, struct chunk *chunk, size_t end)
{
    if (end < MAP_PAGE_BYTES || end > trailer_of(chunk)->cut_bytes)
        return false;
    const size_t offset = end - MAP_PAGE_BYTES;
    const size_t owner = *page_entry((uintptr_t)chunk_start(chunk) + offset);
    if (owner == carving->size_class)
        return true;
    const bool is_kept = owner != 0 && class_bytes(owner) > MAX_NARROW && !carving->takes_any &&
                         !begins_an_open_run(carving, chunk, offset);
    return !is_kept && claim_page(carving->size_class, chunk, offset);
}

/* As carve_runs, for any class. */
static size_t carve_range(struct carving *carving, struct chunk *chunk, size_t from, size_t to)
{
    if (carving->size_class < FIRST_UNSIZED)
        return carve_runs(carving, chunk, from, to);
    while (from < to && carving->wanted != 0) {
        const size_t page_end = from + 1 + gap_to(chunk_start(chunk) + from + 1, MAP_PAGE_BYTES);
        carving->effort += RUN_EFFORT + carving->size / GRAIN / WORD_BITS;
        const size_t end = smaller(page_end, to);
        from = gets_page(carving, chunk, page_end) ? carve_runs(carving, chunk, from, end) : end;
    }
    return from;
}

/* A free early in a region may complete a block, or a page, that begins in the one before. */
static size_t scan_chunk(struct carving *carving, struct chunk *chunk, size_t at)
{
    const size_t cut_bytes = trailer_of(chunk)->cut_bytes;
    const unsigned region_bits = carving->maps->region_bits;
    const size_t region_bytes = (size_t)1 << region_bits;
    const size_t overlap =
        carving->size + (carving->size_class < FIRST_UNSIZED ? 0 : MAP_PAGE_BYTES);
    const uint64_t class_bit = (uint64_t)1 << pooled_index(carving->size_class);
    if (chunk->free_bytes < carving->size)
        return larger(at, cut_bytes);
    for (; at < cut_bytes && goes_on(carving); carving->effort++) {
        uint64_t *const no_fit = &no_fit_masks(chunk)[at >> region_bits];
        const size_t end = smaller(round_up(at + 1, region_bytes), cut_bytes);
        if ((*no_fit & class_bit) &&
            !(carving->takes_any && carving->size_class >= FIRST_UNSIZED)) {
            at = end;
            continue;
        }
        const bool whole = at % region_bytes == 0;
        const size_t from = whole ? at - smaller(at, overlap) : at;
        at = larger(at, carve_range(carving, chunk, from, end));
        carving->effort += region_bytes / GRAIN / WORD_BITS;
        if (whole && carving->wanted != 0)
            *no_fit |= class_bit;
    }
    return at;
}

static void advance(const struct bitmaps *maps, struct scan *scan, struct carving *carving)
{
    size_t index = sgi_bitmap_index_of(maps, scan->next);
    for (; index < maps->chunk_count && goes_on(carving); index++) {
        const uintptr_t start = (uintptr_t)chunk_start(maps->chunks[index]);
        const size_t from = larger(scan->next, start) - start;
        const size_t reached = scan_chunk(carving, maps->chunks[index], from);
        scan->next = start + reached;
        scan->scanned_bytes += reached - from;
    }
    scan->active = !goes_on(carving);
    scan->costly |= scan->active && carving->batch.count == 0;
}

static void carve_leftover(struct carving *carving, struct scan *scan, struct chunk *chunk,
                           size_t from, size_t bytes)
{
    const size_t cut_bytes = trailer_of(chunk)->cut_bytes;
    if (from < cut_bytes)
        from = carve_range(carving, chunk, from, from + smaller(bytes, cut_bytes - from));
    const bool has_more = carving->wanted == 0 && carving->size_class >= FIRST_UNSIZED;
    scan->leftover = has_more ? (uintptr_t)chunk_start(chunk) + from : 0;
}

size_t sgi_carve_cut(const struct bitmaps *maps, struct chunk *chunk, size_t offset,
                     struct scan *scan, size_t size_class, struct batch room)
{
    struct carving carving = start_carving(maps, size_class, room, true);
    carve_leftover(&carving, scan, chunk, offset, SIZE_MAX);
    return carving.batch.count;
}

/* `at` counts the bytes of all chunks, in the order of their addresses. */
static void carve_near(struct carving *carving, struct scan *scan, size_t at)
{
    struct chunk *const *chunk = carving->maps->chunks;
    for (; at >= (*chunk)->bytes; chunk++)
        at -= (*chunk)->bytes;
    const size_t reach = carving->size_class < FIRST_UNSIZED ? 2 * MAX_SMALL : 2 * MAP_PAGE_BYTES;
    const size_t end = smaller(at + carving->size + reach, trailer_of(*chunk)->cut_bytes);
    if (at < end)
        at = carve_range(carving, *chunk, at, end);
    if (carving->batch.count == 0)
        return;
    if (!scan->active)
        begin_scan(carving->maps, scan);
    scan->next = (uintptr_t)chunk_start(*chunk) + at;
    scan->costly = scan->takes_any = true;
}

/* Steps of the golden ratio leave no wide gap, however many are taken and wherever they begin. */
size_t sgi_carve_sample(struct bitmaps *maps, struct scan *scan, size_t size_class,
                        struct batch room)
{
    struct carving carving = start_carving(maps, size_class, room, true);
    size_t heap_bytes = 0, free_bytes = 0;
    for (size_t i = 0; i < maps->chunk_count; i++) {
        heap_bytes += maps->chunks[i]->bytes;
        free_bytes += maps->chunks[i]->free_bytes;
    }
    for (size_t i = 0; i < SAMPLES && free_bytes > heap_bytes / SAMPLED_DIVISOR; i++) {
        carve_near(&carving, scan,
                   (size_t)((uint64_t)(heap_bytes / GRAIN) * (maps->sample >> 16) >> 16) * GRAIN);
        if (carving.batch.count != 0)
            break;
        maps->sample += UINT32_C(0x9E3779B9);
    }
    maps->effort += carving.effort;
    return carving.batch.count;
}

size_t sgi_carve(struct bitmaps *maps, struct scan *scan, size_t size_class, struct batch room,
                 size_t rescan_bytes)
{
    struct carving carving = start_carving(maps, size_class, room, scan->takes_any);
    if (scan->leftover != 0 && maps->chunk_count != 0) {
        struct chunk *const chunk = maps->chunks[sgi_bitmap_index_of(maps, scan->leftover)];
        carve_leftover(&carving, scan, chunk, scan->leftover - (uintptr_t)chunk_start(chunk),
                       MAP_PAGE_BYTES);
    }
    const uint64_t coalesced_bytes = maps->coalesced_bytes - scan->began_after;
    const bool restart =
        scan->active && !scan->costly && coalesced_bytes > scan->scanned_bytes / RESTART_DIVISOR;
    if (scan->active && !restart)
        advance(maps, scan, &carving);
    if (goes_on(&carving) && (restart || (!scan->active && coalesced_bytes >= rescan_bytes))) {
        begin_scan(maps, scan);
        carving.takes_any = false;
        advance(maps, scan, &carving);
    }
    maps->effort += carving.effort;
    return carving.batch.count;
}
