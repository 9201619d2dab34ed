/* A sparse upstream serves blocks of many gigabytes, of which the trace touches only the ends. The
 * linker sends here the library's calls that would touch all of one, or of its shadow. For a range
 * that no other upstream could have served, they leave the middle out. */
#include "tested.h"

#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { COPIED_END_BYTES = 1 << 17, POISONED_END_BYTES = 1 << 24, SHADOW_UNIT = 1 << 20 };

typedef void *copier(void *to, const void *from, size_t bytes);
typedef void marker(const volatile void *p, size_t bytes);

/* NOLINTBEGIN(bugprone-reserved-identifier): the names are the linker's and ASan's */
copier __real_memcpy, __wrap_memcpy, __wrap___asan_memcpy;
marker __wrap___asan_poison_memory_region, __wrap___asan_unpoison_memory_region;
__attribute__((weak)) copier __real___asan_memcpy;
__attribute__((weak)) marker __real___asan_poison_memory_region,
    __real___asan_unpoison_memory_region;
__attribute__((weak)) void __asan_get_shadow_mapping(size_t *scale, size_t *offset);

NO_SANITIZE static inline void *copy_ends(copier *copy, char *to, const char *from, size_t bytes)
{
    if (bytes <= MOST_DENSE_BYTES)
        return copy(to, from, bytes);
    copy(to + bytes - COPIED_END_BYTES, from + bytes - COPIED_END_BYTES, COPIED_END_BYTES);
    return copy(to, from, COPIED_END_BYTES);
}

NO_SANITIZE void *__wrap_memcpy(void *to, const void *from, size_t bytes)
{
    return copy_ends(__real_memcpy, to, from, bytes);
}

NO_SANITIZE void *__wrap___asan_memcpy(void *to, const void *from, size_t bytes)
{
    return copy_ends(__real___asan_memcpy, to, from, bytes);
}

NO_SANITIZE static inline void mark_ends(marker *mark, const volatile char *p, size_t bytes)
{
    if (bytes <= MOST_DENSE_BYTES) {
        mark(p, bytes);
        return;
    }
    mark(p, POISONED_END_BYTES);
    mark(p + bytes - POISONED_END_BYTES, POISONED_END_BYTES);
}

NO_SANITIZE void __wrap___asan_poison_memory_region(const volatile void *p, size_t bytes)
{
    mark_ends(__real___asan_poison_memory_region, p, bytes);
}

/* The ends of a larger range may lie in its middle. Shadow that is given back reads as open. */
NO_SANITIZE void __wrap___asan_unpoison_memory_region(const volatile void *p, size_t bytes)
{
    mark_ends(__real___asan_unpoison_memory_region, p, bytes);
    if (bytes <= MOST_DENSE_BYTES)
        return;
    size_t scale, offset;
    __asan_get_shadow_mapping(&scale, &offset);
    const uintptr_t first = rounded((uintptr_t)p, SHADOW_UNIT);
    const size_t middle = ((uintptr_t)p + bytes - first) / SHADOW_UNIT * SHADOW_UNIT;
    syscall(SYS_madvise, (first >> scale) + offset, middle >> scale, MADV_DONTNEED);
}
/* NOLINTEND(bugprone-reserved-identifier) */
