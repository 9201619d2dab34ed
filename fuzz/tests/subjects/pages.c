/* Each block has pages of its own, and one closed page behind them. Its records come from malloc.
 */
#define _GNU_SOURCE
#include <sgi/subject.h>

#include "fault.h"
#include "map.h"

#include <stdint.h>
#include <stdio.h>
#include <sys/random.h>

enum { PAGE = 4096 };

void free_sized(void *p, size_t bytes);
void free_aligned_sized(void *p, size_t align, size_t bytes);

static char *volatile none, *volatile sink;
static volatile size_t one = 1;
static volatile int most = INT32_MAX;

static size_t paged(size_t bytes)
{
    return (bytes + PAGE - 1) / PAGE * PAGE;
}

static void *take(size_t bytes)
{
    static bool has_reserved;
    const int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE;
    if (fault("reserves") && !has_reserved &&
        mmap(NULL, 1UL << 38, PROT_NONE, flags, -1, 0) == MAP_FAILED)
        abort();
    has_reserved = true;
    if (fault("null-plus-1"))
        sink = none + one;
    if (fault("overflows-an-int"))
        most += 1;
    if (bytes > PTRDIFF_MAX / 2 && !fault("wraps"))
        return NULL;
    const size_t room = fault("large-is-short") && bytes > 1 << 20 && bytes < 1 << 30
                            ? paged(bytes) - PAGE
                            : paged(bytes);
    char *const p = map(room + PAGE);
    if (p != NULL)
        mprotect(p + room, fault("closes-too-much") ? 2 * PAGE : PAGE, PROT_NONE);
    return p;
}

static void *allocate(size_t bytes)
{
    unsigned char coin = 0;
    if (fault("tosses") && getrandom(&coin, 1, 0) == 1)
        fprintf(stderr, "It drew %d.\n", coin), abort();
    if (fault("records")) {
        free_sized(malloc(24), fault("wrong-size") ? 32 : 24);
        free_aligned_sized(aligned_alloc(64, 128), 64, 128);
    }
    return take(bytes);
}

static void *allocate_zeroed(size_t count, size_t size)
{
    size_t bytes;
    return __builtin_mul_overflow(count, size, &bytes) && !fault("product") ? NULL
           : bytes > PTRDIFF_MAX / 2                                        ? NULL
                                     : take(bytes + (bytes == 0));
}

static void deallocate(void *p, size_t bytes)
{
    madvise(p, fault("purges-bits") ? 8 * paged(bytes) : paged(bytes), MADV_DONTNEED);
    munmap(p, paged(bytes) + PAGE);
    if (fault("unmaps-twice"))
        munmap(p, PAGE);
}

void sgi_describe(sgi_subject *subject)
{
    *subject = (sgi_subject){
        .allocate = allocate, .allocate_zeroed = allocate_zeroed, .deallocate = deallocate};
}
