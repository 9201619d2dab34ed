/* See blocks.h. */
#include "blocks.h"

#include "../scheduler/tsan.h"
#include "regions.h"
#include "shadow.h"
#include "subject.h"
#include "verdict.h"

/* Of a larger block, only the head and the tail are written and compared. */
enum {
    HEAD_BYTES = 65536,
    TAIL_BYTES = 256,
    SHOWN_BYTES = 256,
    PATTERNS = 251,
    SLAB_RECORDS = 256
};

struct live_blocks live;
_Thread_local unsigned thread_serial;

static struct extent *held;
/* A block holds this, over and over, from its own offset. */
static char noise[HEAD_BYTES + TAIL_BYTES + PATTERNS];
/* Records are kept for reuse: under ASan, a malloc costs more than all the checks of a block. */
static struct block *spare_records;

void blocks_start(void)
{
    live.most_weight = 0;
    for (uint32_t i = 0, state = 1; noise[sizeof noise - 1] == 0; i++) {
        state = state * 1664525 + 1013904223;
        noise[i] = (char)(i < HEAD_BYTES ? (int)(state >> 25 | 1) : noise[i - HEAD_BYTES]);
    }
}

NO_SANITIZE struct block *block_new(const struct block *contents)
{
    if (spare_records == NULL) {
        struct block *const slab = or_die(malloc(SLAB_RECORDS * sizeof *slab));
        for (size_t i = SLAB_RECORDS; i > 0; i--)
            block_delete(&slab[i - 1]);
    }
    struct block *const block = spare_records;
    spare_records = block->next;
    *block = *contents;
    return block;
}

NO_SANITIZE void block_delete(struct block *block)
{
    block->next = spare_records;
    spare_records = block;
}

NO_SANITIZE void block_add(struct block *block)
{
    if (live.count == live.room)
        live.at = with_room(live.at, &live.room, live.count + 1, sizeof(void *));
    block->index = live.count;
    block->birth = live.births++;
    live.at[live.count++] = block;
}

NO_SANITIZE void block_remove(const struct block *block)
{
    struct block *const last = live.at[--live.count];
    last->index = block->index;
    live.at[last->index] = last;
}

/* ---- Places ---- */

NO_SANITIZE static bool is_given(const struct block *block)
{
    if (inspector.owns != NULL)
        return inspector.owns(block->p, block->bytes);
    const struct region *const region = upstream_region_of(block->p);
    return subject.own_memory ||
           (region != NULL && is_inside(block->p, block->bytes, region->p, region->bytes));
}

NO_SANITIZE static size_t weight_of(const struct block *block)
{
    return 1 + least_of(block->bytes, HEAD_BYTES) / 256;
}

/* ASan's shadow, an eighth, is counted with or without it, so that every build gives one answer.
 * Of a block that only a sparse upstream serves, just the ends have one. */
NO_SANITIZE static size_t touched_by(const struct block *block)
{
    const size_t shadowed = block->bytes <= MOST_DENSE_BYTES ? block->bytes : MOST_DENSE_BYTES / 32;
    return sizeof *block + least_of(block->bytes, HEAD_BYTES + TAIL_BYTES) + block->written_bytes +
           shadowed / 8;
}

static size_t read_touch_limit(void)
{
    const char *const text = getenv("TOUCH_MB");
    char *end;
    if (text == NULL || *text == '\0')
        return (size_t)1 << 30;
    const long long megabytes = strtoll(text, &end, 10);
    if (*end != '\0' || megabytes < 1) {
        fprintf(stderr, "TOUCH_MB must be a whole number over 0, not '%s'\n", text);
        exit(STATUS_TROUBLE);
    }
    return (unsigned long long)megabytes < HALF >> 20 ? (size_t)megabytes << 20 : HALF;
}

NO_SANITIZE void limit_touch(size_t count, size_t bytes_each)
{
    static size_t limit;
    size_t bytes;
    if (limit == 0)
        limit = read_touch_limit();
    if (__builtin_mul_overflow(count, bytes_each, &bytes) || bytes > limit - live.touched_bytes)
        refuse_trace("it would touch over %zu MiB of memory at once. TOUCH_MB raises that limit",
                     limit >> 20);
}

NO_SANITIZE void block_note_written(struct block *block, size_t bytes)
{
    if (block->bytes == 0 || inspector.is_unchecked)
        return;
    live.touched_bytes -= block->written_bytes;
    block->written_bytes = bytes > HEAD_BYTES ? bytes - HEAD_BYTES : 0;
    limit_touch(1, block->written_bytes);
    live.touched_bytes += block->written_bytes;
}

/* A weak memory order often shows only as a race between two owners of one block. */
NO_SANITIZE static inline void show_use(const struct block *block)
{
    if (inspector.shows_use)
        tsan_show_write(block->p, least_of(block->bytes, SHOWN_BYTES));
}

NO_SANITIZE static inline void admit(struct block *block)
{
    const size_t promised = subject.align != 0 ? subject.align : sizeof(void *);
    const size_t align = block->align > promised ? block->align : promised;
    if (!is_given(block))
        broken("outside",
               "a block of %zu bytes at %s is not inside memory that the subject was given",
               block->bytes, place_of(block->p));
    if (((uintptr_t)block->p & (align - 1)) != 0)
        broken("alignment", "a block of %zu bytes at %s is not on a %zu-byte boundary",
               block->bytes, place_of(block->p), align);
    const struct block *const other = extents_add(&held, &block->extent);
    if (other != NULL)
        broken("overlap", "a block of %zu bytes at %s overlaps a live block of %zu bytes at %s",
               block->bytes, place_of(block->p), other->bytes, place_of(other->p));
    show_use(block);
    limit_touch(1, touched_by(block));
    live.touched_bytes += touched_by(block);
    live.weight += weight_of(block);
    live.most_weight = live.weight > live.most_weight ? live.weight : live.most_weight;
}

NO_SANITIZE void block_receive(struct block *block)
{
    block->thread = thread_serial;
    block->away = false;
    if (block->bytes != 0 && !inspector.is_unchecked)
        admit(block);
    tsan_release(block);
}

NO_SANITIZE void block_hand_back(struct block *block)
{
    if (block->thread != thread_serial)
        tsan_acquire(block); /* a program must have passed it on somehow */
    block->away = true;
    if (block->bytes == 0 || inspector.is_unchecked)
        return;
    show_use(block);
    live.touched_bytes -= touched_by(block);
    extents_remove(&held, &block->extent);
    live.weight -= weight_of(block);
}

const struct block *block_within(const void *p, size_t bytes)
{
    return extents_find(&held, p, bytes);
}

/* ---- Contents ---- */

NO_SANITIZE static const char *pattern_at(const struct block *block, size_t offset)
{
    return noise + block->pattern + offset % HEAD_BYTES;
}

void block_mark_end(const struct block *block, size_t bytes)
{
    if (bytes > HEAD_BYTES && !inspector.is_unchecked)
        memcpy(block->p + bytes - TAIL_BYTES, pattern_at(block, bytes - TAIL_BYTES), TAIL_BYTES);
}

NO_SANITIZE void block_fill(struct block *block)
{
    if (inspector.is_unchecked)
        return;
    if (!shadow_is_addressable(block->p, block->bytes))
        broken("poison", "a new block of %zu bytes at %s is poisoned", block->bytes,
               place_of(block->p));
    block->pattern = (uint8_t)((progress->op * 16 + live.count) % PATTERNS);
    const char *const pattern = pattern_at(block, 0);
    if (block->bytes >= sizeof(any_word) &&
        block->bytes <= 256) { /* with no call of the sanitizer's */
        const size_t last = block->bytes - sizeof(any_word);
        for (size_t i = 0; i < last; i += sizeof(any_word))
            *(volatile any_word *)(block->p + i) = *(const any_word *)(pattern + i);
        *(any_word *)(block->p + last) = *(const any_word *)(pattern + last);
        return;
    }
    memcpy(block->p, pattern, least_of(block->bytes, HEAD_BYTES));
    block_mark_end(block, block->bytes);
}

/* Not memcmp, which the engines would take for a hint about their input. */
NO_SANITIZE static inline bool same(const char *a, const char *b, size_t bytes)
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

NO_SANITIZE static inline void compare(const struct block *block, size_t at, size_t bytes,
                                       const char *when)
{
    if (same(block->p + at, pattern_at(block, at), bytes))
        return;
    while (block->p[at] == *pattern_at(block, at))
        at++;
    broken("contents", "%s, byte %zu of a live block of %zu bytes at %s has changed", when, at,
           block->bytes, place_of(block->p));
}

NO_SANITIZE void block_check_contents(const struct block *block, size_t bytes, const char *when)
{
    if (block->is_proxied || inspector.is_unchecked)
        return;
    if (!shadow_is_addressable(block->p, bytes))
        broken("poison", "%s, a live block of %zu bytes at %s is poisoned", when, block->bytes,
               place_of(block->p));
    compare(block, 0, least_of(bytes, HEAD_BYTES), when);
    if (bytes > HEAD_BYTES)
        compare(block, bytes - TAIL_BYTES, TAIL_BYTES, when);
}

NO_SANITIZE void blocks_check(void)
{
    for (size_t i = 0; i < live.count; i++)
        if (!live.at[i]->away)
            block_check_contents(live.at[i], live.at[i]->bytes, "after the operation");
}
