/* Several heaps, a variant of a call, an option and a walker, through sgi_choice and
 * sgi_live_blocks. The allocator is a small one of our own, and the adapter follows it. */
#include <sgi/subject.h>

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

/* ---- The allocator: each heap keeps its blocks on a ring ---- */

struct header {
    _Alignas(16) struct header *next;
    struct header *previous;
    size_t bytes;
};

struct heap {
    struct header ring;
    bool scrubs; /* an option: it clears each block that is freed */
};

static void heap_init(struct heap *heap, bool scrubs)
{
    *heap = (struct heap){{&heap->ring, &heap->ring, 0}, scrubs};
}

static void *heap_get(struct heap *heap, size_t bytes, bool is_long_lived)
{
    struct header *const header = bytes < PTRDIFF_MAX / 2 ? malloc(sizeof *header + bytes) : NULL;
    struct header *const before = is_long_lived ? heap->ring.previous : &heap->ring;
    if (header == NULL)
        return NULL;
    *header = (struct header){before->next, before, bytes};
    header->next->previous = header;
    before->next = header;
    return header + 1;
}

static void heap_put(struct heap *heap, void *p)
{
    struct header *const header = (struct header *)p - 1;
    header->previous->next = header->next;
    header->next->previous = header->previous;
    if (heap->scrubs)
        memset(p, 0, header->bytes < 256 ? header->bytes : 256);
    free(header);
}

static void heap_walk(struct heap *heap, void (*visit)(void *p, size_t bytes, void *arg), void *arg)
{
    for (struct header *at = heap->ring.next; at != &heap->ring; at = at->next)
        visit(at + 1, at->bytes, arg);
}

/* ---- The adapter ---- */

enum { HEAPS = 3, MOST_BLOCKS = 8192 };

static struct heap heaps[HEAPS];

/* Here the choice has a bit for the option of each heap. */
static bool create(void *arena, size_t bytes)
{
    (void)arena, (void)bytes;
    for (size_t i = 0; i < HEAPS; i++)
        heap_init(&heaps[i], sgi_choice() >> i & 1);
    return true;
}

/* Here it picks a heap, and what is left of it picks a variant. */
static void *allocate(size_t bytes)
{
    return heap_get(&heaps[sgi_choice() % HEAPS], bytes, sgi_choice() / HEAPS % 2);
}

/* And here it is the number that the block was made with. */
static void deallocate(void *p, size_t bytes)
{
    (void)bytes;
    heap_put(&heaps[sgi_choice() % HEAPS], p);
}

/* A sum that is the same in any order. */
static void add_up(void *p, size_t bytes, void *sum)
{
    *(uintptr_t *)sum += (uintptr_t)p * (2 * bytes + 1);
}

/* Each heap's walk must visit just the blocks that were made in it. */
static bool check(void)
{
    static sgi_block live[MOST_BLOCKS];
    const size_t count = sgi_live_blocks(live, MOST_BLOCKS);
    for (size_t heap = 0; heap < HEAPS && count <= MOST_BLOCKS; heap++) {
        uintptr_t walked = 0, due = 0;
        heap_walk(&heaps[heap], add_up, &walked);
        for (size_t i = 0; i < count; i++)
            if (live[i].choice % HEAPS == heap)
                add_up(live[i].p, live[i].bytes, &due);
        if (walked != due)
            return false;
    }
    return true;
}

void sgi_describe(sgi_subject *subject)
{
    subject->create = create;
    subject->allocate = allocate;
    subject->deallocate = deallocate;
    subject->check = check;
    subject->align = 16;
}
