/* The upstream of every pool under test. It knows each region that it has handed out, judges each
 * call, and refuses when the trace says so.
 *
 * Regions come from an arena, so a run sees the same addresses each time: findings repeat, and
 * coverage is stable. The arena is never reused within a pool's life, so a stale pointer always
 * hits poison. Its two ends take turns, so that age does not go with address. */
#include "world.h"

#include <search.h>

enum { ARENA_BYTES = 2 << 20, PAGE = 256, GAP_BYTES = 96, JUNK_BYTES = 65536 };
/* An engine ends the run if malloc is asked for much more. */
#define MOST_REGION_BYTES ((size_t)1 << 30)

struct upstream_totals upstream_held;
bool upstream_spared;
size_t upstream_refusals;

static char *arena;
static size_t arena_low, arena_high, regions_made;
/* A region of the arena has its record at its first page, which each of its pages points to. */
static struct region arena_regions[ARENA_BYTES / PAGE];
static uint16_t owners[ARENA_BYTES / PAGE];
static void *other_regions; /* from malloc, once the arena is used up: a tsearch tree */

static struct {
    struct upstream_call *at;
    size_t first, count, room;
} calls;

/* ---- Regions ---- */

HOT static int compare_regions(const void *left, const void *right)
{
    const struct region *const a = left, *const b = right;
    if ((uintptr_t)a->start < (uintptr_t)b->start)
        return (uintptr_t)b->start - (uintptr_t)a->start < a->bytes ? 0 : -1;
    return (uintptr_t)a->start - (uintptr_t)b->start < b->bytes ? 0 : 1;
}

HOT struct region *upstream_region_of(const void *p)
{
    if (is_inside(p, 1, arena, ARENA_BYTES)) {
        struct region *const region = &arena_regions[owners[((const char *)p - arena) / PAGE]];
        return is_inside(p, 1, region->start, region->bytes) ? region : NULL;
    }
    struct region key = {.bytes = 1};
    memcpy(&key.start, &p, sizeof p);
    struct region *const *const found = tfind(&key, &other_regions, compare_regions);
    return found != NULL ? *found : NULL;
}

const char *place_of(const void *p)
{
    static char texts[4][64];
    static size_t turn;
    char *const text = texts[turn++ % LENGTH(texts)];
    const struct region *const region = upstream_region_of(p);
    if (region == NULL)
        return p == NULL ? "NULL" : "an address outside the upstream's memory";
    snprintf(text, sizeof *texts, "#%zu+%td", region->number, (const char *)p - region->start);
    return text;
}

/* Its start moves through the page, so that every alignment occurs. */
static struct region *arena_region(size_t bytes, size_t room)
{
    const size_t offset = regions_made % 2 == 0 ? (arena_low += room) - room : (arena_high -= room);
    const size_t first = offset / PAGE;
    for (size_t page = first; page < first + room / PAGE; page++)
        owners[page] = (uint16_t)first;
    arena_regions[first] = (struct region){.start = arena + offset + regions_made % 4 * 16};
    probe_open(arena_regions[first].start, bytes);
    return &arena_regions[first];
}

static struct region *other_region(size_t bytes)
{
    struct region *const region = or_die(malloc(sizeof *region));
    *region = (struct region){.start = or_die(malloc(bytes)), .bytes = bytes};
    or_die(tsearch(region, &other_regions, compare_regions));
    return region;
}

/* So that a link which was never set is not NULL by luck. A memset would go through the sanitizer.
 */
HOT static void spoil(char *p, size_t bytes)
{
    for (size_t i = 0; i < bytes / sizeof(any_word); i++)
        ((volatile any_word *)p)[i] = UINT64_C(0xA5A5A5A5A5A5A5A5);
}

static char *make_region(size_t bytes)
{
    const size_t room = rounded(bytes + GAP_BYTES, PAGE);
    struct region *const region =
        room <= arena_high - arena_low ? arena_region(bytes, room) : other_region(bytes);
    region->bytes = bytes;
    region->number = ++regions_made;
    spoil(region->start, least_of(bytes, JUNK_BYTES));
    upstream_held.regions++;
    upstream_held.bytes += bytes;
    return region->start;
}

static void drop_region(struct region *region)
{
    upstream_held.regions--;
    upstream_held.bytes -= region->bytes;
    if (is_inside(region->start, 1, arena, ARENA_BYTES)) {
        probe_close(region->start, region->bytes);
        region->bytes = 0;
    } else {
        tdelete(region, &other_regions, compare_regions);
        free(region->start);
        free(region);
    }
}

/* ---- The log ---- */

static const char *describe(struct upstream_call call, char text[static 128])
{
    if (call.kind == CALL_ALLOCATE)
        snprintf(text, 128, "allocate(%zu)", call.bytes);
    else if (call.kind == CALL_DEALLOCATE)
        snprintf(text, 128, "deallocate(%zu)", call.old_bytes);
    else
        snprintf(text, 128, "reallocate(%zu to %zu)", call.old_bytes, call.bytes);
    return text;
}

static char *note(struct upstream_call call)
{
    char text[128];
    if (run_announce != NULL)
        printf("    upstream: %s %s\n", describe(call, text),
               call.kind == CALL_DEALLOCATE ? ""
               : call.result                ? place_of(call.result)
                                            : "refused");
    calls.at = with_room(calls.at, &calls.room, calls.count + 1, sizeof call);
    calls.at[calls.count++] = call;
    return call.result;
}

static bool same_call(struct upstream_call a, struct upstream_call b)
{
    return a.kind == b.kind && a.p == b.p && a.old_bytes == b.old_bytes && a.bytes == b.bytes;
}

/* Regions may come back in any order. */
char *upstream_expect(struct upstream_call wanted, const char *why)
{
    const size_t end = wanted.kind == CALL_DEALLOCATE ? calls.count : calls.first + 1;
    for (size_t i = calls.first; i < least_of(end, calls.count); i++) {
        if (same_call(calls.at[i], wanted)) {
            char *const result = calls.at[i].result;
            calls.at[i] = calls.at[calls.first++];
            return result;
        }
    }
    char due[128], seen[128];
    broken("model", "%s the upstream should see %s, but saw %s", why, describe(wanted, due),
           calls.first < calls.count ? describe(calls.at[calls.first], seen) : "no call");
}

void upstream_expect_no_more(const char *why)
{
    char seen[128];
    if (calls.first < calls.count)
        broken("model", "%s, but the upstream saw %s", why, describe(calls.at[calls.first], seen));
    calls.first = calls.count = 0;
}

bool upstream_forget(void)
{
    bool refused = false;
    for (size_t i = calls.first; i < calls.count; i++)
        if (calls.at[i].kind != CALL_DEALLOCATE)
            refused = calls.at[i].result == NULL;
    calls.first = calls.count = 0;
    return refused;
}

/* ---- The calls ---- */

static void check_call(const void *ctx, size_t bytes)
{
    if (ctx != &upstream_held)
        broken("upstream", "the upstream was called without its ctx");
    if (bytes == 0 || bytes > HALF)
        broken("upstream", "the upstream was given the size %zu", bytes);
    if (world.pool != NULL && (world.options & POOL_SHARED) && !world.cached && !lock_is_held())
        broken("lock", "a shared pool called its upstream without the lock");
}

static bool refuses(size_t old_bytes, size_t bytes)
{
    const size_t held_after = upstream_held.bytes - old_bytes + bytes;
    if ((upstream_spared || !upstream_must_fail(held_after)) && bytes <= MOST_REGION_BYTES)
        return false;
    upstream_refusals++;
    errno = EDOM; /* the library must set its own */
    return true;
}

static struct region *returned(const char *p, size_t bytes)
{
    struct region *const region = upstream_region_of(p);
    if (region == NULL || region->start != p)
        broken("upstream", "the upstream got back %s, which it did not hand out", place_of(p));
    if (region->bytes != bytes)
        broken("upstream", "%zu bytes came back to the upstream as %zu", region->bytes, bytes);
    if (region->has_mutex)
        broken("lock", "a mutex went back to the upstream without being destroyed");
    if (!probe_all_open(p, bytes))
        broken("poison", "%zu bytes went back to the upstream still poisoned", bytes);
    return region;
}

static void *allocate(void *ctx, size_t bytes)
{
    check_call(ctx, bytes);
    char *const result = refuses(0, bytes) ? NULL : make_region(bytes);
    return note((struct upstream_call){CALL_ALLOCATE, NULL, 0, bytes, result});
}

static void deallocate(void *ctx, void *p, size_t bytes)
{
    check_call(ctx, bytes);
    drop_region(returned(p, bytes));
    note((struct upstream_call){CALL_DEALLOCATE, p, bytes, 0, NULL});
    errno = EDOM; /* free may change it */
}

static void *reallocate(void *ctx, void *p, size_t old_bytes, size_t bytes)
{
    check_call(ctx, bytes);
    struct region *const old = returned(p, old_bytes);
    char *const result = refuses(old_bytes, bytes) ? NULL : make_region(bytes);
    if (result != NULL) {
        memcpy(result, p, least_of(old_bytes, bytes));
        drop_region(old);
    }
    return note((struct upstream_call){CALL_REALLOCATE, p, old_bytes, bytes, result});
}

sgi_upstream upstream_start(bool can_reallocate)
{
    if (arena == NULL) {
        arena = or_die(aligned_alloc(4096, ARENA_BYTES));
        probe_close(arena, ARENA_BYTES);
    }
    arena_low = 0;
    arena_high = ARENA_BYTES;
    regions_made = 0;
    return (sgi_upstream){allocate, deallocate, can_reallocate ? reallocate : NULL, &upstream_held};
}
