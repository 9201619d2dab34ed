/* See holdings.h. */
#include "holdings.h"

#include "../interpreter/regions.h"
#include "../interpreter/shadow.h"
#include "../interpreter/verdict.h"
#include "arena.h"
#include "mappings.h"
#include "snapshot.h"
#include "stats.h"
#include "system.h"

#include <sys/mman.h>

bool is_mapped(const char *p)
{
    const uintptr_t page = (uintptr_t)p - (uintptr_t)p % page_bytes();
    return msync((void *)page, 1, MS_ASYNC) == 0; /* NOLINT(performance-no-int-to-ptr) */
}

/* To the end of the piece that it lies in; 0 if it is not held. */
static size_t held_from(const char *p)
{
    const struct region *const region = upstream_region_of(p);
    if (region != NULL)
        return (size_t)(region->p + region->bytes - p);
    if (arena.start != NULL && is_inside(p, 1, arena.start, arena.bytes))
        return (size_t)(arena.start + arena.bytes - p);
    const size_t bytes = mappings_bytes_from(p);
    return bytes != 0 ? bytes : snapshot_bytes_from(p);
}

/* Memory may also come by a way that is not interposed. Then none of it is known, and all is there.
 */
static bool may_be_unseen(const char *p, size_t bytes)
{
    return bytes <= HALF && is_mapped(p) && is_mapped(p + bytes - 1) &&
           held_from(p + bytes - 1) == 0 && held_from(p + bytes / 2) == 0 &&
           shadow_is_addressable(p, 1);
}

void expect_held(const char *call, const char *p, size_t bytes, bool changes)
{
    if (bytes == 0 || (uintptr_t)p % page_bytes() != 0) /* the kernel does nothing */
        return;
    const size_t reach = changes && bytes <= HALF ? rounded(bytes, page_bytes()) : bytes;
    size_t held = 0;
    for (size_t more; held < reach && (more = held_from(p + held)) != 0;)
        held += more;
    if (held == 0 && may_be_unseen(p, reach))
        stats->unseen++;
    else if (held < reach)
        broken("pages",
               "%s of %zu bytes at %s reaches outside what the subject holds, from byte %zu on",
               call, bytes, place_of(p), held);
}
