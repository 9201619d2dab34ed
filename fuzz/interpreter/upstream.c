/* See upstream.h. Regions come from an arena, so a run sees the same addresses each time: findings
 * repeat, and coverage is stable. The arena is never reused within a subject's life, so a stale
 * pointer always hits poison. Its two ends take turns, so that age does not go with address. */
#include "upstream.h"

#include "../scheduler/tsan.h"
#include "blocks.h"
#include "faults.h"
#include "shadow.h"
#include "sparse.h"
#include "subject.h"
#include "verdict.h"

enum { ARENA_BYTES = 2 << 20, PAGE = 256, GAP_BYTES = 96, JUNK_BYTES = 65536, LEAST_ALIGN = 16 };

struct upstream upstream;
_Thread_local bool upstream_is_spared;

static char *arena;
static size_t arena_low, arena_high, regions_made;
/* A region of the arena has its record at its first page, which each of its pages points to. */
static struct region arena_regions[ARENA_BYTES / PAGE];
static uint16_t owners[ARENA_BYTES / PAGE];
static struct extent *other_regions; /* from malloc, once the arena is used up */

/* ---- Regions ---- */

NO_SANITIZE struct region *upstream_region_of(const void *p)
{
    if (!is_inside(p, 1, arena, ARENA_BYTES))
        return extents_find(&other_regions, p, 1);
    struct region *const region = &arena_regions[owners[((const char *)p - arena) / PAGE]];
    return is_inside(p, 1, region->p, region->bytes) ? region : NULL;
}

const char *place_of(const void *p)
{
    static char texts[4][64];
    static size_t turn;
    char *const text = texts[turn++ % LENGTH(texts)];
    const struct region *const region = upstream_region_of(p);
    size_t offset;
    const char *name;
    if (region != NULL)
        snprintf(text, sizeof *texts, "#%zu+%td", region->number, (const char *)p - region->p);
    else if (p != NULL && inspector.place != NULL && (name = inspector.place(p, &offset)) != NULL)
        snprintf(text, sizeof *texts, "%s+%zu", name, offset);
    else
        return p == NULL ? "NULL" : "an address outside the upstream's memory";
    return text;
}

static char *aligned_up(char *p, size_t align)
{
    return p + (-(uintptr_t)p & (align - 1));
}

/* Its start moves through the page, so that every alignment occurs. */
static struct region *arena_region(size_t bytes, size_t align, size_t room)
{
    const size_t offset = regions_made % 2 == 0 ? (arena_low += room) - room : (arena_high -= room);
    const size_t first = offset / PAGE;
    for (size_t page = first; page < first + room / PAGE; page++)
        owners[page] = (uint16_t)first;
    char *const p = aligned_up(arena + offset + regions_made % 4 * LEAST_ALIGN, align);
    arena_regions[first] = (struct region){.p = p, .bytes = bytes};
    shadow_unpoison(p, bytes);
    return &arena_regions[first];
}

static struct region *other_region(size_t bytes, size_t align, size_t slide)
{
    struct region *const region = or_die(malloc(sizeof *region));
    char *const base = upstream.sparse ? sparse_take(bytes + slide) : or_die(malloc(bytes + slide));
    *region = (struct region){.p = aligned_up(base, slide != 0 ? align : 1), .bytes = bytes};
    region->base = base;
    region->base_bytes = upstream.sparse ? bytes + slide : 0;
    extents_add(&other_regions, &region->extent);
    return region;
}

/* So that a link which was never set is not NULL by luck. A memset would go through the sanitizer.
 */
NO_SANITIZE static void spoil(char *p, size_t bytes)
{
    for (size_t i = 0; i < bytes / sizeof(any_word); i++)
        ((volatile any_word *)p)[i] = UINT64_C(0xA5A5A5A5A5A5A5A5);
}

static char *make_region(size_t bytes, size_t align)
{
    const size_t slide = align > LEAST_ALIGN ? align : 0;
    const size_t room = rounded(bytes + slide + GAP_BYTES, PAGE);
    struct region *const region = !upstream.sparse && room <= arena_high - arena_low
                                      ? arena_region(bytes, align, room)
                                      : other_region(bytes, align, slide);
    region->number = ++regions_made;
    spoil(region->p, least_of(bytes, JUNK_BYTES));
    upstream.regions++;
    upstream.bytes += bytes;
    return region->p;
}

static void drop_region(struct region *region)
{
    upstream.regions--;
    upstream.bytes -= region->bytes;
    if (region->base == NULL) {
        shadow_poison(region->p, region->bytes);
        region->bytes = 0;
    } else {
        extents_remove(&other_regions, &region->extent);
        if (region->base_bytes != 0)
            sparse_give(region->base, region->base_bytes);
        else
            free(region->base);
        free(region); /* NOLINT(clang-analyzer-unix.Malloc): one of the arena has no base */
    }
}

void upstream_start(void)
{
    if (arena == NULL) {
        arena = or_die(aligned_alloc(4096, ARENA_BYTES));
        shadow_poison(arena, ARENA_BYTES);
    }
    while (other_regions != NULL)
        drop_region((struct region *)other_regions);
    for (size_t i = 0; upstream.regions != 0; i++)
        if (arena_regions[i].bytes != 0)
            drop_region(&arena_regions[i]);
    sparse_start();
    arena_low = regions_made = 0;
    arena_high = ARENA_BYTES;
}

/* ---- The calls ---- */

size_t upstream_most_bytes(void)
{
    return upstream.sparse && sizeof(size_t) > 4 ? MOST_DENSE_BYTES * 9 : MOST_DENSE_BYTES;
}

static char *grant(size_t old_bytes, size_t bytes, size_t align)
{
    if ((upstream_is_spared || !upstream_must_fail(upstream.bytes - old_bytes + bytes)) &&
        bytes <= upstream_most_bytes() && align <= MOST_DENSE_BYTES)
        return make_region(bytes + (bytes == 0), align);
    upstream.refusals++;
    errno = EDOM; /* the subject must set its own */
    return NULL;
}

struct region *upstream_returned(const void *p, size_t bytes)
{
    struct region *const region = upstream_region_of(p);
    if (region == NULL || region->p != p)
        broken("upstream", "the upstream got back %s, which it did not hand out", place_of(p));
    if (bytes != ANY_SIZE && region->bytes != bytes)
        broken("upstream", "%zu bytes came back to the upstream as %zu", region->bytes, bytes);
    const struct block *const block = block_within(p, region->bytes);
    if (block != NULL)
        broken("outside", "a live block of %zu bytes at %s has gone back to the upstream",
               block->bytes, place_of(block->p));
    return region;
}

void *upstream_allocate(size_t bytes, size_t align)
{
    char *const p = grant(0, bytes, align);
    if (shows_steps)
        printf("    upstream: allocate(%zu) %s\n", bytes, p != NULL ? place_of(p) : "refused");
    return p;
}

void upstream_deallocate(void *p, size_t bytes)
{
    struct region *const region = upstream_returned(p, bytes);
    if (shows_steps)
        printf("    upstream: deallocate(%zu)\n", region->bytes);
    /* So that another thread's late access is a race. */
    tsan_show_write(p, least_of(region->bytes, JUNK_BYTES));
    drop_region(region);
    errno = EDOM; /* free may change it */
}

void *upstream_reallocate(void *p, size_t old_bytes, size_t bytes)
{
    struct region *const old = upstream_returned(p, old_bytes);
    char *const moved = grant(old->bytes, bytes, 1);
    if (shows_steps)
        printf("    upstream: reallocate(%zu to %zu) %s\n", old->bytes, bytes,
               moved != NULL ? place_of(moved) : "refused");
    if (moved != NULL) {
        memcpy(moved, p, least_of(old->bytes, bytes));
        drop_region(old);
    }
    return moved;
}
