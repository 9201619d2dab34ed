/* See pages.h. */
#include "pages.h"

#include <sys/mman.h>

/* Locked memory refuses, and is none the worse. */
static bool advise(char *start, size_t bytes)
{
    const int saved_errno = errno;
    const bool done = madvise(start, bytes, MADV_DONTNEED) == 0;
    errno = saved_errno;
    return done;
}

/* Two kinds of memory must be left alone. Discarding a page clears its arm64 memory tags, so a
 * pointer with a tag in its top byte would fault. And on hugetlb memory Linux 5.18 to 6.0 round the
 * length up to a huge page, live blocks and all. But every kernel refuses a start inside a huge
 * page, which an odd page number is. */
bool sgi_pages_probe(const struct bitmaps *maps, void *start, size_t bytes)
{
    const size_t page_bytes = (size_t)1 << maps->page_bits;
    const size_t odd_page = (page_bytes - (uintptr_t)start) & (2 * page_bytes - 1);
    return maps->discard_bytes != 0 && (uint64_t)(uintptr_t)start >> 56 == 0 &&
           odd_page + page_bytes <= bytes && advise((char *)start + odd_page, page_bytes);
}

void sgi_pages_discard(const struct bitmaps *maps, void *start, size_t bytes)
{
    const size_t page_bytes = (size_t)1 << maps->page_bits;
    const size_t most_bytes = larger(maps->discard_bytes, page_bytes);
    for (size_t at = gap_to(start, page_bytes), step; at + page_bytes <= bytes; at += step) {
        step = smaller(bytes - at, most_bytes) & ~(page_bytes - 1);
        (void)advise((char *)start + at, step);
    }
}
