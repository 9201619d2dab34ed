/* See pages.h. */
#include "pages.h"

#include "../interpreter/blocks.h"
#include "locks.h"

#include "../../lib/src/cache/depot.h"

#include <stdatomic.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

static _Atomic uint64_t now_ms;

void pages_start(void)
{
    atomic_store_explicit(&now_ms, 0, memory_order_relaxed);
}

void op_wait_on_clock(const size_t *args)
{
    atomic_fetch_add_explicit(&now_ms, args[0], memory_order_relaxed);
}

static void check_release(const char *p, size_t bytes)
{
    if (lock_is_held())
        broken("lock", "madvise runs under the pool's lock");
    const struct block *const block = block_within(p, bytes);
    if (block != NULL)
        broken("page", "a page that holds a live block of %zu bytes at %s went back to the system",
               block->bytes, place_of(block->p));
    if (tested.cached && tested.pool->depot->limits.discard_bytes == 0)
        broken("page", "the pool called madvise, though purging is off");
    if (!tested.cached)
        broken("page", "a created pool gave the page at %s back to the system", place_of(p));
    const struct region *const region = upstream_region_of(p);
    if (region == NULL || !is_inside(p, bytes, region->p, region->bytes))
        broken("page", "%zu bytes from %s went back to the system, but are not all the pool's",
               bytes, place_of(p));
}

WRAPPED(int, clock_gettime, clockid_t clock, struct timespec *now)
{
    if (clock != CLOCK_MONOTONIC_COARSE)
        return __real_clock_gettime(clock, now);
    const uint64_t ms = atomic_load_explicit(&now_ms, memory_order_relaxed);
    *now = (struct timespec){.tv_sec = (time_t)(ms / 1000), .tv_nsec = (long)(ms % 1000) * 1000000};
    return 0;
}

/* A scaled-down pool's pages are too small for the system, so they are only cleared. */
WRAPPED(int, madvise, void *p, size_t bytes, int advice)
{
    if (((tested.pool == NULL || is_forked_child()) && !tested.is_default) || tested.is_opaque ||
        advice != MADV_DONTNEED)
        return __real_madvise(p, bytes, advice);
    preemption_point((struct action){.what = "madvise"});
    const bool from_library = callback_begin();
    if (tested.pool != NULL) /* a second thread may be here before the set-up has returned */
        check_release(p, bytes);
    callback_end(from_library);
    if (((uintptr_t)p | bytes) % (size_t)getpagesize() == 0)
        return __real_madvise(p, bytes, advice);
    memset(p, 0, bytes);
    return 0;
}
