/* A sparse upstream serves blocks of many gigabytes, of which the trace touches only the ends. The
 * linker sends here the library's calls that would touch all of one, or of its shadow. For a range
 * that no other upstream could have served, they leave the middle out. */
#include "../interpreter/shadow.h"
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
OPTIONAL(void *, asan_copy, __real___asan_memcpy, (void *, const void *, size_t));
OPTIONAL(void, poison, __real___asan_poison_memory_region, (const volatile void *, size_t));
OPTIONAL(void, unpoison, __real___asan_unpoison_memory_region, (const volatile void *, size_t));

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
    return copy_ends(asan_copy, to, from, bytes);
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
    mark_ends(poison, p, bytes);
}

/* The ends of a larger range may lie in its middle. Shadow that is given back reads as open. */
NO_SANITIZE void __wrap___asan_unpoison_memory_region(const volatile void *p, size_t bytes)
{
    mark_ends(unpoison, p, bytes);
    if (bytes <= MOST_DENSE_BYTES)
        return;
    const size_t head = -(uintptr_t)p % SHADOW_UNIT;
    size_t middle = (bytes - head) / SHADOW_UNIT * SHADOW_UNIT;
    /* NOLINTNEXTLINE(performance-no-int-to-ptr) */
    char *const shadow = shadow_bytes_of((void *)((uintptr_t)p + head), &middle);
    syscall(SYS_madvise, shadow, middle, MADV_DONTNEED);
}
/* NOLINTEND(bugprone-reserved-identifier) */
