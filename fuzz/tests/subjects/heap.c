/* First fit from a free list in address order, with coalescing. It grows into its arena and shrinks
 * again; with "chunks" it grows by malloc. Most of its faults damage the heap, and so show in many
 * ways, long after the call that went wrong. */
#include "fault.h"

#include <sgi/subject.h>
#include <stdint.h>

struct block {
    size_t bytes;       /* with this field, which is all that a live block keeps */
    struct block *next; /* while it is free */
};

enum { HEADER = sizeof(size_t), SMALLEST = sizeof(struct block), GROWTH = 1024 };

static struct block *free_list, *chunks;
static char *top, *limit; /* the part of the arena that is not in the heap */

static struct block *block_at(void *p, ptrdiff_t offset)
{
    return (void *)((char *)p + offset);
}

static struct block *after(struct block *block)
{
    return block_at(block, (ptrdiff_t)block->bytes);
}

static void insert(struct block *block)
{
    struct block *before = NULL, **link = &free_list;
    for (; *link != NULL && *link < block; link = &before->next)
        before = *link;
    block->next = *link;
    *link = block;
    if (block->next != NULL && after(block) == block->next) {
        block->bytes += block->next->bytes;
        if (!fault("merge-keeps-link"))
            block->next = block->next->next;
    }
    if (before != NULL && after(before) == block) {
        before->bytes += block->bytes + (fault("merge-adds-header") ? HEADER : 0);
        before->next = block->next;
    }
}

static bool grow(size_t bytes)
{
    struct block *block = (void *)top;
    if (fault("chunks")) {
        struct block *const chunk = malloc(sizeof *chunk + bytes);
        if (chunk == NULL)
            return false;
        chunk->next = chunks;
        chunks = chunk;
        block = chunk + 1;
    } else {
        if (bytes + SMALLEST > (size_t)(limit - top))
            bytes = (size_t)(limit - top);
        if (bytes < SMALLEST)
            return false;
        top += bytes;
    }
    block->bytes = bytes;
    insert(block);
    return true;
}

static void shrink(void)
{
    struct block **link = &free_list;
    while (*link != NULL && (*link)->next != NULL)
        link = &(*link)->next;
    if (*link == NULL || ((char *)after(*link) != top && !fault("shrinks-over-live")))
        return;
    top = (char *)*link;
    if (!fault("shrink-dangles"))
        *link = NULL;
}

static void *take(size_t bytes)
{
    struct block **link = &free_list;
    while (*link != NULL && (*link)->bytes < bytes)
        link = &(*link)->next;
    struct block *const block = *link;
    if (block == NULL)
        return NULL;
    *link = block->next;
    if (block->bytes - bytes >= (fault("splits-a-sliver") ? HEADER : SMALLEST)) {
        struct block *const rest = block_at(block, (ptrdiff_t)bytes);
        *rest = (struct block){block->bytes - (fault("rest-keeps-size") ? 0 : bytes), block->next};
        *link = rest;
        block->bytes = bytes;
    }
    return &block->next;
}

static void *allocate(size_t bytes)
{
    if (bytes > PTRDIFF_MAX / 2)
        return NULL;
    bytes = HEADER + (bytes + HEADER - 1) / HEADER * HEADER;
    void *const p = take(bytes);
    return p != NULL || !grow(bytes + GROWTH) ? p : take(bytes);
}

static void deallocate(void *p, size_t bytes)
{
    (void)bytes;
    insert(block_at(p, -HEADER));
}

static size_t usable_size(void *p)
{
    return block_at(p, -HEADER)->bytes - (fault("usable-has-header") ? 0 : HEADER);
}

static void *reallocate(void *p, size_t old_bytes, size_t new_bytes)
{
    if (fault("frees-first")) {
        deallocate(p, old_bytes);
        return allocate(new_bytes);
    }
    void *const moved = allocate(new_bytes);
    if (moved != NULL) {
        const size_t bytes = block_at(p, -HEADER)->bytes - HEADER;
        memcpy(moved, p, bytes < new_bytes ? bytes : new_bytes);
        deallocate(p, old_bytes);
    }
    return moved;
}

static void maintain(size_t choice)
{
    if (choice % 2 != 0)
        grow(GROWTH);
    else
        shrink();
}

static bool create(void *arena, size_t bytes)
{
    top = arena;
    limit = top + bytes / HEADER * HEADER;
    return true;
}

static void destroy(void)
{
    for (struct block *next; chunks != NULL; chunks = next) {
        next = chunks->next;
        free(chunks);
    }
    free_list = NULL;
}

void sgi_describe(sgi_subject *subject)
{
    *subject = (sgi_subject){.destroy = destroy,
                             .allocate = allocate,
                             .deallocate = deallocate,
                             .reallocate = reallocate,
                             .usable_size = usable_size};
    if (!fault("chunks")) {
        subject->create = create;
        subject->maintain = maintain;
        subject->arena_bytes = 65536;
        subject->merges = true;
    }
}
