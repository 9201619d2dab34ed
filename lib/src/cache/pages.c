/* See pages.h. The ages only say where to look: it is the map that says whether a page is free. */
#include "pages.h"

#include <sys/mman.h>

/* Other threads wait meanwhile, and a call takes some microseconds. */
enum { CALLS_A_VISIT = 512 };

void sgi_pages_discard(const struct loose *loose, void *start, size_t bytes)
{
    const size_t page_bytes = (size_t)1 << loose->page_bits, gap = gap_to(start, page_bytes);
    if (bytes < gap + page_bytes)
        return;
    const int saved_errno = errno; /* locked memory refuses, and is none the worse */
    (void)madvise((char *)start + gap, (bytes - gap) & ~(page_bytes - 1), MADV_DONTNEED);
    errno = saved_errno;
}

/* What one walk over the pages may still do. */
struct quota {
    unsigned char most_state;
    size_t bytes, calls;
};

static void release_in_chunk(const struct loose *loose, struct chunk *chunk, struct quota *quota)
{
    const size_t page_bytes = (size_t)1 << loose->page_bits;
    char *const start = chunk_start(chunk);
    size_t at = gap_to(start, page_bytes), run_bytes = 0;
    unsigned char *state = page_state_at(loose, chunk, at);
    for (; at + page_bytes <= chunk->bytes && quota->bytes != 0 && quota->calls != 0;
         at += page_bytes, state++) {
        const bool due = *state != 0 && *state <= quota->most_state;
        if (due)
            *state = 0;
        if (due && sgi_loose_covers(chunk, at, page_bytes)) {
            run_bytes += page_bytes;
            quota->bytes -= smaller(quota->bytes, page_bytes);
        } else if (run_bytes != 0) {
            sgi_pages_discard(loose, start + at - run_bytes, run_bytes);
            run_bytes = 0;
            quota->calls--;
        }
    }
    if (run_bytes != 0)
        sgi_pages_discard(loose, start + at - run_bytes, run_bytes);
}

/* From the highest chunk down, since blocks are carved from the lowest up. */
static void release_in_all(const struct loose *loose, struct quota *quota)
{
    for (size_t i = loose->chunk_count; i-- > 0;)
        if (loose->chunks[i]->loose_bytes >> loose->page_bits != 0)
            release_in_chunk(loose, loose->chunks[i], quota);
}

void sgi_pages_age(const struct loose *loose)
{
    for (size_t i = 0; i < loose->chunk_count; i++) {
        struct chunk *const chunk = loose->chunks[i];
        const unsigned char *const last = page_state_at(loose, chunk, chunk->bytes - 1);
        for (unsigned char *state = page_state_at(loose, chunk, 0); state <= last; state++)
            if (*state > PAGE_DUE)
                --*state;
    }
}

bool sgi_pages_release_due(const struct loose *loose)
{
    struct quota quota = {PAGE_DUE, SIZE_MAX, CALLS_A_VISIT};
    release_in_all(loose, &quota);
    return quota.calls != 0;
}

void sgi_pages_release(const struct loose *loose, size_t wanted_bytes)
{
    release_in_all(loose, &(struct quota){PAGE_FRESH, wanted_bytes, SIZE_MAX});
}
