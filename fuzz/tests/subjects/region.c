/* A bump allocator over a chain of pages, which it keeps after a reset or a rewind. The pages come
 * from malloc, or from mmap ("mapping"), or there is one in an arena ("fixed"). As a "stack", it
 * also frees and resizes its newest block. */
#define _GNU_SOURCE
#include "fault.h"
#include "map.h"

#include <sgi/subject.h>
#include <stdint.h>
#include <unistd.h>

struct page {
    struct page *next;
    size_t bytes, used; /* both count this header */
};

struct position {
    struct page *page;
    size_t used;
};

enum { ALIGN = 16, HEADER = 32, PAGE = 1024 };

/* `head` has no room, and leads the chain. The pages after `current` are empty. */
static struct page head, *current = &head;
static struct position marks[8];

static size_t round_up(size_t n, size_t step)
{
    return (n + step - 1) & -step;
}

static struct page *new_page(size_t bytes)
{
    bytes = round_up(bytes, PAGE);
    struct page *const page = fault("fixed") ? NULL : fault("mapping") ? map(bytes) : malloc(bytes);
    if (page != NULL)
        *page = (struct page){NULL, bytes, HEADER};
    return page;
}

/* Gives back every page after this one. */
static void release_after(struct page *last)
{
    for (struct page *page = last->next, *next; page != NULL; page = next) {
        next = page->next;
        if (fault("mapping"))
            munmap(page, page->bytes);
        else if (!fault("fixed"))
            free(page);
    }
}

/* A block of the stack has the position to go back to just before it. */
static size_t next_offset(const struct page *page, size_t align)
{
    const size_t offset = page->used + (fault("stack") ? sizeof(struct position) : 0);
    return align > ALIGN ? offset + (-((uintptr_t)page + offset) & (align - 1)) : offset;
}

static bool fits(const struct page *page, size_t bytes, size_t align)
{
    const bool is_kept = page != current;
    if (is_kept && fault("any-kept-page"))
        return true;
    return next_offset(page, is_kept && fault("no-padding") ? ALIGN : align) + bytes <= page->bytes;
}

static void *allocate_aligned(size_t bytes, size_t align)
{
    if (bytes > PTRDIFF_MAX / 2 || align > PTRDIFF_MAX / 2)
        return NULL;
    bytes = round_up(bytes, ALIGN);
    struct page *page = current;
    while (!fits(page, bytes, align)) {
        if (page->next == NULL &&
            (page->next = new_page(HEADER + sizeof(struct position) + align + bytes)) == NULL)
            return NULL;
        page = page->next;
    }
    const size_t offset = next_offset(page, align);
    struct position *const block = (void *)((char *)page + offset);
    if (fault("stack"))
        block[-1] = (struct position){current, current->used};
    page->used = offset + bytes;
    current = page;
    return block;
}

static void *allocate(size_t bytes)
{
    return allocate_aligned(bytes, ALIGN);
}

static void go_back(struct position to)
{
    to.page->used = to.used;
    for (struct page *page = to.page; page != current; page = page->next)
        (fault("rewinds-too-far") ? page : page->next)->used = HEADER;
    if (!fault("rewind-stays"))
        current = to.page;
}

static void deallocate(void *p, size_t bytes)
{
    (void)bytes;
    if (fault("pop-keeps-header"))
        current->used = (size_t)((char *)p - (char *)current);
    else
        go_back(((struct position *)p)[-1]);
}

static void *reallocate(void *p, size_t old_bytes, size_t new_bytes)
{
    const size_t offset = (size_t)((char *)p - (char *)current);
    if (new_bytes <= current->bytes - (fault("grows-past-page") ? HEADER : offset)) {
        current->used = offset + round_up(new_bytes, ALIGN);
        return p;
    }
    struct position *const moved = allocate(new_bytes);
    if (moved == NULL)
        return NULL;
    moved[-1] = ((struct position *)p)[-1];
    return memcpy(moved, p, old_bytes);
}

static void mark(size_t slot)
{
    marks[slot] = (struct position){current, current->used};
}

static void rewind_to(size_t slot)
{
    go_back(marks[slot]);
}

/* It keeps the pages up to the first one that was made for a large block. */
static void reset(void)
{
    for (struct page *page = &head; page->next != NULL; page = page->next) {
        if (page->next->bytes > 16 * (size_t)PAGE && !fault("fixed")) {
            release_after(page);
            if (!fault("reset-dangles"))
                page->next = NULL;
            if (fault("reset-stays"))
                current = page;
            break;
        }
        if (page->next != current || !fault("reset-skips-last"))
            page->next->used = fault("reset-misaligns") ? sizeof *page : HEADER;
    }
    if (!fault("reset-stays"))
        current = &head;
}

static void trim(void)
{
    release_after(current);
    if (!fault("trim-dangles"))
        current->next = NULL;
}

static void purge(void)
{
    const size_t step = (size_t)getpagesize(), from = fault("purges-live")
                                                          ? current->used & -step
                                                          : round_up(current->used, step);
    if (from != 0 && from < current->bytes)
        madvise((char *)current + from, current->bytes - from, MADV_DONTNEED);
}

static void maintain(size_t choice)
{
    if (choice % 2 != 0 && fault("mapping"))
        purge();
    else
        trim();
}

static bool create(void *arena, size_t bytes)
{
    if (arena == NULL || bytes < HEADER)
        return arena == NULL;
    head.next = arena;
    *head.next = (struct page){NULL, bytes / ALIGN * ALIGN, HEADER};
    return true;
}

static void destroy(void)
{
    release_after(&head);
    head = (struct page){0};
    current = &head;
}

void sgi_describe(sgi_subject *subject)
{
    *subject = (sgi_subject){.create = create,
                             .destroy = destroy,
                             .allocate = allocate,
                             .allocate_aligned = allocate_aligned,
                             .reset = reset,
                             .mark = mark,
                             .rewind = rewind_to,
                             .maintain = fault("fixed") ? NULL : maintain,
                             .arena_bytes = fault("fixed") ? 65536 : 0,
                             .align = ALIGN,
                             .never_reuses = !fault("stack")};
    if (fault("stack")) {
        subject->deallocate = deallocate;
        subject->reallocate = reallocate;
        subject->stack_order = true;
    }
}
