/* The only pointer to a block lies where $PLACE says, in memory that is awkward to search. Prints
 * "cannot" if this system has no such memory. */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include "../matrix/stage.h"

#include <sys/mman.h>
#include <unistd.h>

/* A guard that does not split its mapping. From Linux 6.13. */
static bool install_guard(char *page, size_t bytes)
{
    enum { MADV_GUARD = 102 };
    return madvise(page, bytes, MADV_GUARD) == 0;
}

static bool hide_pointer(const char *place, size_t page)
{
    static char *volatile holder;
    char *const area = strcmp(place, "block") == 0 ? (holder = sgi_aligned_alloc(page, 5 * page))
                                                   : mmap(NULL, 5 * page, PROT_READ | PROT_WRITE,
                                                          MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    void **const last_word = (void **)(void *)(area + 5 * page) - 1;
    *last_word = sgi_allocate(24);
    if (strcmp(place, "read-only") == 0)
        return mprotect(area, 5 * page, PROT_READ) == 0;
    if (strcmp(place, "nowhere") == 0)
        *last_word = NULL;
    return install_guard(area, 2 * page) && install_guard(area + 3 * page, page);
}

int main(void)
{
    const char *const place = getenv("PLACE");
    assert(place != NULL);
    if (!hide_pointer(place, (size_t)sysconf(_SC_PAGESIZE)))
        puts("cannot");
    wipe_stack();
    return 0;
}
