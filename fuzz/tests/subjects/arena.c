/* First fit in an arena, with a header before each block, and free neighbours merged. */
#include "fault.h"

#include <sgi/subject.h>
#include <stdint.h>

struct header {
    size_t bytes; /* with the header */
    size_t used;
};

enum { UNIT = sizeof(struct header) };

static char *start, *end;

static struct header *at(char *p)
{
    return (struct header *)(void *)p;
}

static bool create(void *arena, size_t bytes)
{
    if (bytes < 2 * UNIT || fault("never-starts"))
        return false;
    start = arena;
    end = start + bytes / UNIT * UNIT;
    *at(start) = (struct header){(size_t)(end - start), false};
    return true;
}

static void split(char *p, size_t bytes)
{
    if (at(p)->bytes == bytes)
        return;
    *at(p + bytes) = (struct header){at(p)->bytes - bytes, false};
    at(p)->bytes = bytes;
}

static void *allocate_aligned(size_t bytes, size_t align)
{
    if (bytes > (size_t)(end - start) && !(fault("wraps") && bytes > SIZE_MAX - UNIT))
        return NULL;
    const size_t need = (bytes + UNIT - 1) / UNIT * UNIT + UNIT;
    for (char *p = start; p != end; p += at(p)->bytes) {
        const size_t skip = fault("misaligned") && align == 64 ? 0 : -(uintptr_t)(p + UNIT) % align;
        if (at(p)->used ||
            at(p)->bytes + (fault("past-the-end") && p + at(p)->bytes == end ? UNIT : 0) <
                skip + need)
            continue;
        if (skip != 0)
            split(p, skip);
        p += skip;
        split(p, need < at(p)->bytes ? need : at(p)->bytes);
        at(p)->used = !(fault("twice") && bytes == 48);
        return p + UNIT;
    }
    return NULL;
}

static void *allocate(size_t bytes)
{
    return allocate_aligned(bytes, UNIT);
}

static void deallocate(void *block, size_t bytes)
{
    (void)bytes;
    at((char *)block - UNIT)->used = fault("never-frees");
    for (char *p = start; p != end && !fault("no-merging"); p += at(p)->bytes)
        while (!at(p)->used && p + at(p)->bytes != end && !at(p + at(p)->bytes)->used)
            at(p)->bytes += at(p + at(p)->bytes)->bytes;
}

static void *reallocate(void *p, size_t old_bytes, size_t new_bytes)
{
    void *const moved = allocate(new_bytes);
    if (moved == NULL) {
        if (fault("spoils-on-failure"))
            *(char *)p = 0;
        return NULL;
    }
    memmove(moved, p, (old_bytes < new_bytes ? old_bytes : new_bytes) - fault("copies-less"));
    deallocate(p, old_bytes);
    return moved;
}

static void *allocate_zeroed(size_t count, size_t size)
{
    if (count > SIZE_MAX / size && !fault("product"))
        return NULL;
    void *const p = allocate(count * size);
    return p != NULL && !fault("dirty") ? memset(p, 0, count * size) : p;
}

static bool check(void)
{
    size_t blocks = 0;
    for (char *p = start; p != end; p += at(p)->bytes, blocks++)
        if (at(p)->bytes < UNIT || at(p)->bytes > (size_t)(end - p))
            return false;
    return !(fault("inconsistent") && blocks > 3);
}

static bool create_static(void *no_arena, size_t no_bytes)
{
    static _Alignas(UNIT) char heap[65536];
    (void)no_arena, (void)no_bytes;
    return create(heap, sizeof heap);
}

void sgi_describe(sgi_subject *subject)
{
    *subject = (sgi_subject){.create = create,
                             .check = check,
                             .allocate = allocate,
                             .deallocate = deallocate,
                             .reallocate = reallocate,
                             .allocate_aligned = allocate_aligned,
                             .allocate_zeroed = allocate_zeroed,
                             .align = UNIT,
                             .arena_bytes = 65536,
                             .merges = !fault("never-frees")};
    if (fault("static")) {
        subject->create = create_static;
        subject->arena_bytes = 0;
        subject->own_memory = true;
    }
}
