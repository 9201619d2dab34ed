/* See pages.h. The ages only say where to look: it is the map that says whether a page is free. */
#include "pages.h"

#include <sys/mman.h>

void sgi_pages_discard(const struct loose *loose, void *start, size_t bytes)
{
    const size_t page_bytes = (size_t)1 << loose->page_bits, gap = gap_to(start, page_bytes);
    if (bytes < gap + page_bytes)
        return;
    const int saved_errno = errno; /* locked memory refuses, and is none the worse */
    (void)madvise((char *)start + gap, (bytes - gap) & ~(page_bytes - 1), MADV_DONTNEED);
    errno = saved_errno;
}

/* Makes each page `periods` older, and returns the bytes that it has given back. */
static size_t age_chunk(const struct loose *loose, struct chunk *chunk, unsigned char periods,
                        size_t wanted_bytes)
{
    const size_t page_bytes = (size_t)1 << loose->page_bits;
    char *const start = chunk_start(chunk);
    size_t at = gap_to(start, page_bytes), run_bytes = 0, bytes = 0;
    unsigned char *periods_left = periods_left_at(loose, chunk, at);
    for (; at + page_bytes <= chunk->bytes && bytes < wanted_bytes; at += page_bytes) {
        const bool due = *periods_left != 0 && *periods_left <= periods;
        *periods_left = (unsigned char)(*periods_left - smaller(*periods_left, periods));
        periods_left++;
        if (due && sgi_loose_covers(chunk, at, page_bytes)) {
            run_bytes += page_bytes;
            bytes += page_bytes;
        } else if (run_bytes != 0) {
            sgi_pages_discard(loose, start + at - run_bytes, run_bytes);
            run_bytes = 0;
        }
    }
    if (run_bytes != 0)
        sgi_pages_discard(loose, start + at - run_bytes, run_bytes);
    return bytes;
}

/* From the highest chunk down, since blocks are carved from the lowest up. */
static void age_chunks(const struct loose *loose, unsigned char periods, size_t wanted_bytes)
{
    size_t bytes = 0;
    for (size_t i = loose->chunk_count; i-- > 0 && bytes < wanted_bytes;)
        if (loose->chunks[i]->loose_bytes >> loose->page_bits != 0)
            bytes += age_chunk(loose, loose->chunks[i], periods, wanted_bytes - bytes);
}

void sgi_pages_age(const struct loose *loose)
{
    age_chunks(loose, 1, SIZE_MAX);
}

void sgi_pages_release(const struct loose *loose, size_t wanted_bytes)
{
    age_chunks(loose, PERIODS_KEPT, wanted_bytes);
}
