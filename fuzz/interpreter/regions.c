/* See regions.h. Regions come from an arena, so a run sees the same addresses each time: findings
 * repeat, and coverage is stable. The arena is never reused within a subject's life, so a stale
 * pointer always hits poison. Its two ends take turns, so that age does not go with address. */
#include "regions.h"

#include "awkward.h"
#include "shadow.h"
#include "sparse.h"
#include "subject.h"

enum { ARENA_BYTES = 2 << 20, PAGE = 256, GAP_BYTES = 96, LEAST_ALIGN = 16 };

struct upstream upstream;

static char *arena;
static size_t arena_low, arena_high, regions_made;
/* A region of the arena has its record at its first page, which each of its pages points to. */
static struct region arena_regions[ARENA_BYTES / PAGE];
static uint16_t owners[ARENA_BYTES / PAGE];
static struct extent *other_regions; /* from malloc, once the arena is used up */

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
    char *base = upstream.awkward && slide == 0 ? awkward_take(&other_regions, bytes) : NULL;
    if (base == NULL)
        base = upstream.sparse ? sparse_take(bytes + slide) : or_die(malloc(bytes + slide));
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

char *region_make(size_t bytes, size_t align)
{
    const size_t slide = align > LEAST_ALIGN ? align : 0;
    const size_t room = rounded(bytes + slide + GAP_BYTES, PAGE);
    struct region *const region =
        !upstream.sparse && !upstream.awkward && room <= arena_high - arena_low
            ? arena_region(bytes, align, room)
            : other_region(bytes, align, slide);
    region->number = ++regions_made;
    spoil(region->p, least_of(bytes, JUNK_BYTES));
    if (upstream.awkward && bytes / 2 > JUNK_BYTES) /* metadata may be at its end */
        spoil(region->p + bytes / 8 * 8 - JUNK_BYTES, JUNK_BYTES);
    upstream.regions++;
    upstream.bytes += bytes;
    return region->p;
}

void region_drop(struct region *region)
{
    upstream.regions--;
    upstream.bytes -= region->bytes;
    if (region->base == NULL) {
        shadow_poison(region->p, region->bytes);
        region->bytes = 0;
    } else {
        extents_remove(&other_regions, &region->extent);
        const bool is_back = awkward_give(region->base, region->bytes);
        if (!is_back && region->base_bytes != 0)
            sparse_give(region->base, region->base_bytes);
        else if (!is_back)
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
        region_drop((struct region *)other_regions);
    for (size_t i = 0; upstream.regions != 0; i++)
        if (arena_regions[i].bytes != 0)
            region_drop(&arena_regions[i]);
    sparse_start();
    arena_low = regions_made = 0;
    arena_high = ARENA_BYTES;
}
