/* See arena.h. */
#include "arena.h"

#include "../interpreter/regions.h"
#include "../interpreter/shadow.h"
#include "adapter.h"
#include "filter.h"
#include "mappings.h"
#include "snapshot.h"
#include "system.h"

#include <sys/mman.h>

struct arena arena;

static char *boundary;

/* No request asks for more than its alignment, so a subject may align offsets or addresses. */
size_t arena_boundary(void)
{
    const size_t align = adapter.align > LARGEST_ALIGN ? adapter.align : LARGEST_ALIGN;
    return adapter.arena_align > align ? adapter.arena_align : align;
}

size_t arena_skew(size_t wanted_bytes)
{
    const size_t unit = adapter.arena_align != 0 ? adapter.arena_align : LARGEST_ALIGN;
    return wanted_bytes % LARGEST_ALIGN / unit * unit;
}

void arena_reserve(void)
{
    const size_t align = arena_boundary();
    arena.most_bytes = least_of(adapter.arena_bytes, MOST_ARENA_BYTES);
    char *const p = mappings_map(NULL, arena.most_bytes + 5 * align, PROT_READ | PROT_WRITE,
                                 MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    or_die(p != MAP_FAILED ? p : NULL);
    mappings_disown();
    arena.start = boundary = p + 2 * align - (uintptr_t)p % align;
    shadow_poison(boundary - LARGEST_ALIGN, LARGEST_ALIGN);
}

/* ASan cannot close the first bytes of a granule, so up to 7 before a skewed start stay open. */
void arena_prepare(void)
{
    static size_t used_bytes;
    const size_t skew_bytes = arena_skew(arena.skew_bytes);
    const size_t junk_bytes = least_of(arena.bytes, JUNK_BYTES);
    wipe_shadow(boundary, used_bytes + LARGEST_ALIGN);
    arena.start = boundary + skew_bytes;
    used_bytes = skew_bytes + arena.bytes;
    shadow_poison(boundary, skew_bytes / 8 * 8);
    shadow_poison(boundary + used_bytes, LARGEST_ALIGN - used_bytes % 8);
    unwatched_fill(arena.start, 0xA5, junk_bytes);
    wipe(arena.start + junk_bytes, arena.bytes - junk_bytes);
}
