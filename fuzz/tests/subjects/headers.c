/* C's malloc family, with a header before each block. A block of many MiB has a mapping of its own,
 * and the rest come from malloc. With "mapping", all are mapped. The kernel puts each mapping right
 * below the one before, so a read past the end of one does not fault. */
#define _GNU_SOURCE
#include "fault.h"
#include "map.h"

#include <sgi/subject.h>
#include <stdint.h>

struct header {
    char *base;
    size_t bytes; /* from the base */
};

enum { HEADER = sizeof(struct header), HUGE_BYTES = 8 << 20, PAGE = 4096 };

static struct header *header_of(void *p)
{
    return (struct header *)p - 1;
}

static bool is_mapped(size_t bytes)
{
    return bytes >= HUGE_BYTES || fault("mapping");
}

static void *allocate_aligned(size_t bytes, size_t align)
{
    if (bytes > PTRDIFF_MAX / 2 || align > PTRDIFF_MAX / 2)
        return NULL;
    bytes += align > HEADER ? align : HEADER;
    if (is_mapped(bytes))
        bytes = (bytes + PAGE - 1) / PAGE * PAGE;
    char *const base = is_mapped(bytes) ? map(bytes) : malloc(bytes);
    if (base == NULL)
        return NULL;
    char *const p = base + HEADER + (-((uintptr_t)base + HEADER) & (align - 1));
    *header_of(p) = (struct header){base, bytes};
    return p;
}

static void *allocate(size_t bytes)
{
    return allocate_aligned(bytes, HEADER);
}

static void deallocate(void *p, size_t bytes)
{
    (void)bytes;
    const struct header header = *header_of(p);
    if (is_mapped(header.bytes))
        munmap(header.base, header.bytes);
    else
        free(header.base);
}

static size_t room_of(void *p, bool forgets_padding)
{
    const struct header header = *header_of(p);
    return header.bytes - (forgets_padding ? HEADER : (size_t)((char *)p - header.base));
}

static size_t usable_size(void *p)
{
    return room_of(p, fault("usable-has-padding"));
}

static void *reallocate(void *p, size_t old_bytes, size_t new_bytes)
{
    if (new_bytes <= room_of(p, false) && new_bytes > room_of(p, false) / 2)
        return p;
    void *const moved = allocate(new_bytes);
    if (moved == NULL)
        return NULL;
    const bool is_huge = header_of(p)->bytes >= HUGE_BYTES;
    const size_t kept = room_of(p, fault(is_huge ? "huge-copies-padding" : "copies-padding"));
    memcpy(moved, p, kept < new_bytes ? kept : new_bytes);
    deallocate(p, old_bytes);
    return moved;
}

void sgi_describe(sgi_subject *subject)
{
    *subject = (sgi_subject){.allocate = allocate,
                             .deallocate = deallocate,
                             .reallocate = reallocate,
                             .allocate_aligned = allocate_aligned,
                             .usable_size = usable_size,
                             .resizes_aligned = true,
                             .align = HEADER};
}
