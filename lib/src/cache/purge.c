/* See purge.h. */
#include "purge.h"

#include "pages.h"

enum {
    PAGE_EFFORT = 8, /* of a look at its bits; one at its stamp costs 1 */
    DUE_AGE = 2      /* periods begun since the last free, so one has passed whole */
};

struct step {
    struct span_of_pages {
        struct chunk *chunk;
        size_t offset, bytes;
    } spans[MOST_SPANS];
    size_t count, bytes, effort;
};

static bool has_room(const struct depot *depot, const struct step *step)
{
    return step->count < depot->limits.purge_spans &&
           step->bytes < larger(depot->limits.discard_bytes, 1) &&
           step->effort < depot->limits.purge_effort;
}

static void add_page(struct step *step, struct chunk *chunk, size_t offset, size_t bytes)
{
    struct span_of_pages *const last = &step->spans[step->count - (step->count != 0)];
    if (step->count != 0 && last->chunk == chunk && last->offset + last->bytes == offset)
        last->bytes += bytes;
    else
        step->spans[step->count++] = (struct span_of_pages){chunk, offset, bytes};
    step->bytes += bytes;
}

/* Returns the offset that it has reached. */
static size_t find_pages(const struct depot *depot, struct purge *purge, struct step *step,
                         struct chunk *chunk, size_t at)
{
    const size_t page_bytes = (size_t)1 << depot->maps.page_bits;
    const size_t cut_bytes = trailer_of(chunk)->cut_bytes;
    if (at >= cut_bytes || chunk->free_bytes < page_bytes || !trailer_of(chunk)->purgeable)
        return at;
    at += gap_to(chunk_start(chunk) + at, page_bytes);
    unsigned char *stamp = stamp_at(&depot->maps, chunk, at);
    for (; at + page_bytes <= cut_bytes && has_room(depot, step); at += page_bytes, stamp++) {
        step->effort++;
        if (*stamp == 0)
            continue;
        const bool young = (unsigned)(depot->stamp - *stamp) % STAMPED < DUE_AGE;
        if (young && purge->young_bytes == 0)
            continue;
        *stamp = 0;
        step->effort += PAGE_EFFORT;
        if (is_all_free(chunk, at, page_bytes)) {
            add_page(step, chunk, at, page_bytes);
            purge->young_bytes -= smaller(purge->young_bytes, page_bytes);
        }
    }
    return at;
}

void sgi_purge_step(sgi_pool *pool, struct purge *purge)
{
    struct bitmaps *const maps = &pool->depot->maps;
    struct step step;
    step.count = step.bytes = step.effort = 0;
    for (size_t i = sgi_bitmap_index_of(maps, purge->next);
         i < maps->chunk_count && has_room(pool->depot, &step); i++) {
        const uintptr_t start = (uintptr_t)chunk_start(maps->chunks[i]);
        purge->next = start + find_pages(pool->depot, purge, &step, maps->chunks[i],
                                         larger(purge->next, start) - start);
    }
    maps->effort += step.effort;
    if (has_room(pool->depot, &step))
        *purge = purge->again ? (struct purge){.active = true, .young_bytes = purge->young_bytes}
                              : (struct purge){0};
    if (step.count == 0)
        return;
    const struct span_of_pages *const end = step.spans + step.count;
    for (const struct span_of_pages *span = step.spans; span != end; span++)
        bitmap_take(span->chunk, span->offset, span->bytes);
    unlock_pool(pool);
    for (const struct span_of_pages *span = step.spans; span != end; span++)
        sgi_pages_discard(maps, chunk_start(span->chunk) + span->offset, span->bytes);
    lock_depot(pool);
    for (const struct span_of_pages *span = step.spans; span != end; span++)
        sgi_bitmap_give(maps, span->chunk, span->offset, span->bytes);
}
