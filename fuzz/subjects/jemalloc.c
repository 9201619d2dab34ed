/* jemalloc, as a shared library: -- -ljemalloc
 * Its malloc has the name of the harness's, so this uses the calls that only jemalloc has. */
#include <sgi/subject.h>

#include <jemalloc/jemalloc.h>

static void *allocate(size_t bytes)
{
    return mallocx(bytes, 0);
}

static void deallocate(void *p, size_t bytes)
{
    sdallocx(p, bytes, 0);
}

static void *reallocate(void *p, size_t old_bytes, size_t new_bytes)
{
    (void)old_bytes;
    return rallocx(p, new_bytes, 0);
}

static void *allocate_aligned(size_t bytes, size_t align)
{
    return mallocx(bytes, MALLOCX_ALIGN(align));
}

static void deallocate_aligned(void *p, size_t bytes, size_t align)
{
    sdallocx(p, bytes, MALLOCX_ALIGN(align));
}

static size_t usable_size(void *p)
{
    return sallocx(p, 0);
}

/* Arena 4096 is MALLCTL_ARENAS_ALL. */
static void maintain(size_t choice)
{
    static const char *const calls[] = {"thread.tcache.flush", "arena.4096.decay",
                                        "arena.4096.purge"};
    mallctl(calls[choice % 3], NULL, NULL, NULL, 0);
}

void sgi_describe(sgi_subject *subject)
{
    subject->allocate = allocate;
    subject->deallocate = deallocate;
    subject->reallocate = reallocate;
    subject->allocate_aligned = allocate_aligned;
    subject->deallocate_aligned = deallocate_aligned;
    subject->usable_size = usable_size;
    subject->maintain = maintain;
    subject->resizes_aligned = true;
    subject->threads = true;
}
