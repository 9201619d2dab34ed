/* Each thread owns a heap, and each block belongs to a heap. Another thread frees a block onto that
 * heap's lock-free list. When a thread ends, its heap waits for a new owner. With "owner-frees"
 * there is no such list, and the adapter says so. */
#include "fault.h"

#include <sgi/subject.h>
#include <stdatomic.h>

enum { BYTES = 256, BLOCKS = 32 };

struct block {
    struct heap *heap;
    struct block *next;
    char data[BYTES];
};

struct chunk {
    struct chunk *next;
    struct block blocks[BLOCKS];
};

struct heap {
    struct heap *next;
    struct chunk *chunks;
    struct block *local, *_Atomic remote;
    atomic_bool is_owned;
};

static struct heap *_Atomic heaps;
static _Thread_local struct heap *own;

static struct heap *find_heap(void)
{
    for (struct heap *heap = heaps; heap != NULL; heap = heap->next) {
        if (heap->is_owned)
            continue;
        if (!atomic_exchange(&heap->is_owned, true) || fault("adopts-twice"))
            return heap;
    }
    struct heap *const heap = malloc(sizeof *heap);
    if (heap == NULL)
        return NULL;
    *heap = (struct heap){.next = heaps, .is_owned = true};
    while (!atomic_compare_exchange_weak(&heaps, &heap->next, heap))
        continue;
    return heap;
}

static void thread_end(void)
{
    if (own != NULL && !fault("never-abandons"))
        own->is_owned = false;
    own = NULL;
}

static void refill(void)
{
    if (!fault("ignores-remote") && (own->local = atomic_exchange(&own->remote, NULL)) != NULL)
        return;
    struct chunk *const chunk = malloc(sizeof *chunk);
    if (chunk == NULL)
        return;
    chunk->next = own->chunks;
    own->chunks = chunk;
    for (struct block *block = chunk->blocks; block != chunk->blocks + BLOCKS; block++) {
        block->heap = own;
        block->next = own->local;
        own->local = block;
    }
}

static void *allocate(size_t bytes)
{
    (void)bytes;
    if (own == NULL && (own = find_heap()) == NULL)
        return NULL;
    if (own->local == NULL)
        refill();
    struct block *const block = own->local;
    if (block == NULL)
        return NULL;
    own->local = block->next;
    return block->data;
}

static void deallocate(void *p, size_t bytes)
{
    (void)bytes;
    struct block *const block = (void *)((char *)p - offsetof(struct block, data));
    struct heap *const heap = block->heap;
    if (heap == own) {
        block->next = heap->local;
        heap->local = block;
        return;
    }
    if (fault("owner-frees"))
        abort();
    block->next = heap->remote;
    while (!atomic_compare_exchange_weak(&heap->remote, &block->next, block))
        continue;
}

static void destroy(void)
{
    for (struct heap *heap; (heap = heaps) != NULL; free(heap)) {
        heaps = heap->next;
        for (struct chunk *chunk; (chunk = heap->chunks) != NULL; free(chunk))
            heap->chunks = chunk->next;
    }
    own = NULL;
}

void sgi_describe(sgi_subject *subject)
{
    *subject = (sgi_subject){.destroy = destroy,
                             .allocate = allocate,
                             .deallocate = deallocate,
                             .thread_end = thread_end,
                             .max_bytes = BYTES,
                             .threads = true,
                             .owner_frees = fault("owner-frees")};
}
