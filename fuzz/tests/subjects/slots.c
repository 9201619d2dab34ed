/* Two pools of equal slots in a buffer that may start anywhere. The choice picks the pool, and in
 * create, the size of a slot. */
#include <sgi/subject.h>

#include "fault.h"

#include <stdint.h>

enum { POOLS = 2, MOST_BYTES = 32, MOST_SLOTS = 256 };

static struct pool {
    char *start;
    size_t slots, next; /* where the search begins */
    bool is_used[MOST_SLOTS];
} pools[POOLS];
static size_t slot_bytes;

static bool create(void *buffer, size_t bytes)
{
    const size_t skip = -(uintptr_t)buffer & 7;
    if (bytes < 256)
        return false;
    slot_bytes = sgi_choice() % 3 != 2 ? MOST_BYTES : fault("odd-option") ? 36 : 40;
    const size_t slots = (fault("keeps-the-skip") ? bytes : bytes - skip) / slot_bytes;
    pools[1] = (struct pool){(char *)buffer + skip, slots / 2, 0, {0}};
    pools[0] = (struct pool){pools[1].start + slots / 2 * slot_bytes, slots - slots / 2, 0, {0}};
    return true;
}

static void *allocate(size_t bytes)
{
    struct pool *const pool = &pools[sgi_choice() % POOLS];
    const size_t tries = fault("search-stops") ? pool->slots - 1 : pool->slots;
    (void)bytes;
    for (size_t i = 0; i < tries; i++) {
        const size_t slot = (pool->next + i) % pool->slots;
        if (!pool->is_used[slot]) {
            pool->is_used[slot] = true;
            pool->next = slot + 1;
            return pool->start + slot * slot_bytes;
        }
    }
    return NULL;
}

static void deallocate(void *p, size_t bytes)
{
    struct pool *const pool = &pools[sgi_choice() % POOLS];
    (void)bytes;
    (fault("frees-in-the-first") ? pools : pool)
        ->is_used[(size_t)((char *)p - pool->start) / slot_bytes] = false;
}

static bool check(void)
{
    static sgi_block live[POOLS * MOST_SLOTS];
    const size_t count = sgi_live_blocks(live, POOLS * MOST_SLOTS);
    size_t walked = 0;
    for (const struct pool *pool = pools; pool != pools + POOLS; pool++)
        for (size_t slot = 0; slot < pool->slots; slot++)
            walked += pool->is_used[slot] && !(fault("walk-skips") && slot == 2);
    for (size_t i = 0; i < count; i++) {
        const struct pool *const pool = &pools[live[i].choice % POOLS];
        if (!pool->is_used[(size_t)((char *)live[i].p - pool->start) / slot_bytes] ||
            live[i].bytes > MOST_BYTES)
            return false;
    }
    return walked == count && sgi_live_blocks(NULL, 0) == count;
}

void sgi_describe(sgi_subject *subject)
{
    *subject = (sgi_subject){.create = create,
                             .allocate = allocate,
                             .deallocate = deallocate,
                             .check = check,
                             .max_bytes = MOST_BYTES,
                             .arena_bytes = 4096,
                             .arena_align = 1,
                             .refits = true};
}
