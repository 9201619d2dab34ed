/* See upstream.h. */
#include "upstream.h"

#include "../scheduler/tsan.h"
#include "blocks.h"
#include "failures.h"
#include "verdict.h"

_Thread_local bool upstream_is_spared;

size_t upstream_most_bytes(void)
{
    return upstream.sparse && sizeof(size_t) > 4 ? MOST_DENSE_BYTES * 9 : MOST_DENSE_BYTES;
}

static char *grant(size_t old_bytes, size_t bytes, size_t align)
{
    if ((upstream_is_spared || !upstream_must_fail(upstream.bytes - old_bytes + bytes)) &&
        bytes <= upstream_most_bytes() && align <= MOST_DENSE_BYTES)
        return region_make(bytes + (bytes == 0), align);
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
    region_drop(region);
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
        region_drop(old);
    }
    return moved;
}
