/* A fixed pool on a lock-free stack. The top is an index under a tag, which counts changes. The
 * links are atomics outside the blocks, so most of the faults are no data race. */
#include "fault.h"

#include <sgi/subject.h>
#include <stdatomic.h>
#include <stdint.h>

enum { BLOCKS = 256, BYTES = 32, NONE = BLOCKS };

static uint32_t heap[BLOCKS][BYTES / sizeof(uint32_t)] __attribute__((aligned(BYTES)));
static _Atomic uint32_t links[BLOCKS];
static unsigned uses[BLOCKS]; /* only a block's owner touches its count */
static _Atomic uint64_t top;
static uint32_t tag_mask;

/* With "libatomic" the top has an odd size, so that the compiler calls that library. */
static struct odd {
    uint32_t index, tag, unused;
} odd_top;

static uint64_t load_top(memory_order order)
{
    struct odd seen;
    if (!fault("libatomic"))
        return atomic_load_explicit(&top, order);
    __atomic_load(&odd_top, &seen, order);
    return (uint64_t)seen.tag << 32 | seen.index;
}

static bool swing_odd(uint64_t *seen, uint64_t wanted)
{
    struct odd old = {(uint32_t)*seen, (uint32_t)(*seen >> 32), 0},
               new = {(uint32_t)wanted, (uint32_t)(wanted >> 32), 0};
    const bool swung = __atomic_compare_exchange(
        &odd_top, &old, &new, true, fault("relaxed") ? __ATOMIC_RELAXED : __ATOMIC_ACQ_REL,
        __ATOMIC_RELAXED);
    *seen = (uint64_t)old.tag << 32 | old.index;
    return swung;
}

/* Many pools keep the link in the block, where a pop reads it while a new owner writes. That is a
 * data race, though the tag makes the value harmless. */
static uint32_t link_of(uint32_t index)
{
    return fault("links-in-blocks") ? heap[index][0]
                                    : atomic_load_explicit(&links[index], memory_order_relaxed);
}

static void set_link(uint32_t index, uint32_t next)
{
    if (fault("links-in-blocks"))
        heap[index][0] = next;
    else
        atomic_store_explicit(&links[index], next, memory_order_relaxed);
}

static bool swing(uint64_t *seen, uint32_t index) /* NOLINT(readability-non-const-parameter) */
{
    const uint64_t wanted = (((*seen >> 32) + 1) & tag_mask) << 32 | index;
    if (fault("libatomic"))
        return swing_odd(seen, wanted);
    if (!fault("fences") && !fault("relaxed"))
        return atomic_compare_exchange_weak(&top, seen, wanted);
    if (fault("fences"))
        atomic_thread_fence(memory_order_release);
    const bool swung = atomic_compare_exchange_weak_explicit(
        &top, seen, wanted, memory_order_relaxed, memory_order_relaxed);
    if (fault("fences"))
        atomic_thread_fence(memory_order_acquire);
    return swung;
}

static void *allocate(size_t bytes)
{
    (void)bytes;
    uint64_t seen = load_top(memory_order_acquire);
    uint32_t index, next = NONE;
    do {
        if ((index = (uint32_t)seen) == NONE)
            return NULL;
        if (next == NONE || !fault("stale-pop"))
            next = link_of(index);
    } while (!swing(&seen, next));
    uses[index]++;
    return heap[index];
}

static void deallocate(void *p, size_t bytes)
{
    (void)bytes;
    const uint32_t index = (uint32_t)((char *)p - (char *)heap) / BYTES;
    uint64_t seen = load_top(memory_order_relaxed);
    uses[index]++;
    set_link(index, (uint32_t)seen);
    while (!swing(&seen, index))
        if (!fault("stale-push"))
            set_link(index, (uint32_t)seen);
}

void sgi_describe(sgi_subject *subject)
{
    tag_mask = fault("no-tag") ? 0 : fault("tag-8") ? 0xff : fault("tag-16") ? 0xffff : UINT32_MAX;
    for (uint32_t i = 0; i < BLOCKS; i++)
        set_link(i, i + 1);
    *subject = (sgi_subject){.allocate = allocate,
                             .deallocate = deallocate,
                             .max_bytes = BYTES,
                             .own_memory = true,
                             .threads = true};
}
