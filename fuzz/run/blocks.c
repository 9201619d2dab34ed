/* The blocks that the trace holds, and what they must contain. */
#include "world.h"

/* Of a larger block only this much is written and compared. */
enum { MOST_CONTENT_BYTES = 65536, PATTERNS = 251 };

struct live_blocks live;

/* A block holds a stretch of this, from its own offset. */
static char noise[MOST_CONTENT_BYTES + PATTERNS];

/* Records are kept for reuse: under ASan, a malloc costs more than all the checks of a block. */
static struct block *spare_records;

struct block *block_new(struct block contents)
{
    struct block *const block = spare_records != NULL ? spare_records : malloc(sizeof *block);
    if (spare_records != NULL)
        spare_records = block->next;
    *(struct block *)or_die(block) = contents;
    return block;
}

void block_delete(struct block *block)
{
    block->next = spare_records;
    spare_records = block;
}

void block_add(struct block *block)
{
    live.at = with_room(live.at, &live.room, live.count + 1, sizeof(void *));
    block->index = live.count;
    live.at[live.count++] = block;
}

void block_remove(const struct block *block)
{
    struct block *const last = live.at[--live.count];
    last->index = block->index;
    live.at[last->index] = last;
}

void block_fill(struct block *block)
{
    for (uint32_t i = 0, state = 1; noise[sizeof noise - 1] == 0; i++) {
        state = state * 1664525 + 1013904223;
        noise[i] = (char)(state >> 25 | 1);
    }
    if (!probe_all_open(block->p, block->bytes))
        broken("poison", "a new block of %zu bytes at %s is poisoned", block->bytes,
               place_of(block->p));
    block->pattern = (progress->op * 16 + live.count) % PATTERNS;
    memcpy(block->p, noise + block->pattern, least_of(block->bytes, MOST_CONTENT_BYTES));
}

/* Not memcmp, which the engines would take for a hint about their input. */
HOT static bool same(const char *a, const char *b, size_t bytes)
{
    uint64_t difference = 0;
    if (bytes < sizeof difference) {
        while (bytes != 0 && a[bytes - 1] == b[bytes - 1])
            bytes--;
        return bytes == 0;
    }
    const size_t last = bytes - sizeof difference;
    for (size_t i = 0; i < last; i += sizeof difference)
        difference |= *(const any_word *)(a + i) ^ *(const any_word *)(b + i);
    return difference == 0 && *(const any_word *)(a + last) == *(const any_word *)(b + last);
}

HOT void block_check_contents(const struct block *block, size_t bytes, const char *when)
{
    const char *const pattern = noise + block->pattern;
    if (block->lent)
        return;
    if (!probe_all_open(block->p, bytes))
        broken("poison", "%s, a live block of %zu bytes at %s is poisoned", when, block->bytes,
               place_of(block->p));
    if (same(block->p, pattern, least_of(bytes, MOST_CONTENT_BYTES)))
        return;
    size_t at = 0;
    while (block->p[at] == pattern[at])
        at++;
    broken("contents", "%s, byte %zu of a live block of %zu bytes at %s has changed", when, at,
           block->bytes, place_of(block->p));
}

void block_check_alignment(const struct block *block)
{
    const size_t natural = block->bytes % 16 == 0 ? MALLOC_ALIGN : STEP;
    const size_t align = block->align > natural ? block->align : natural;
    if ((uintptr_t)block->p % align != 0)
        broken("alignment", "a block of %zu bytes at %s is not on a %zu-byte boundary",
               block->bytes, place_of(block->p), align);
}
