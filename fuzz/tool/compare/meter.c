/* The upstream of each pool that is measured. It counts, and refuses when the trace says so. */
#include "compare.h"

#include "../../interpreter/failures.h"
#include "../../interpreter/regions.h"
#include "../../interpreter/upstream.h"

#include <sys/mman.h>

struct meter meter;

/* Whether `bytes` may take the place of `old_bytes`. */
static bool grant(size_t old_bytes, size_t bytes, bool metered)
{
    const size_t held_after = upstream.bytes - old_bytes + bytes;
    const bool counts = metered && !meter.is_paused;
    const bool may_refuse = metered && !(meter.is_paused && upstream_is_spared);
    meter.calls += counts;
    if ((may_refuse && upstream_must_fail(held_after)) || bytes > MOST_DENSE_BYTES) {
        errno = ENOMEM;
        return false;
    }
    if (counts) {
        upstream.bytes = held_after;
        meter.granted_bytes += bytes;
        meter.peak_bytes = held_after > meter.peak_bytes ? held_after : meter.peak_bytes;
    }
    return true;
}

/* It stands before each block, since free is not told a size. */
struct header {
    _Alignas(max_align_t) size_t counted_bytes;
};

static void *resize(void *p, size_t bytes, bool metered)
{
    struct header *header = p != NULL ? (struct header *)p - 1 : NULL;
    if (!grant(header != NULL ? header->counted_bytes : 0, bytes, metered))
        return NULL;
    header = or_die(realloc(header, sizeof *header + bytes));
    header->counted_bytes = metered && !meter.is_paused ? bytes : 0;
    return header + 1;
}

/* ---- What compare.sh gives the library in place of the C library's functions ---- */

void *metered_malloc(size_t bytes);
void *metered_calloc(size_t count, size_t size);
void *metered_realloc(void *p, size_t bytes);
void metered_free(void *p);
void *metered_mmap(void *at, size_t bytes, int access, int flags, int file, off_t offset);
int metered_munmap(void *at, size_t bytes);

void *metered_malloc(size_t bytes)
{
    return resize(NULL, bytes, meter.counts_malloc);
}

void *metered_calloc(size_t count, size_t size)
{
    size_t bytes;
    void *const p = __builtin_mul_overflow(count, size, &bytes) ? NULL : metered_malloc(bytes);
    return p != NULL ? memset(p, 0, bytes) : NULL;
}

void *metered_realloc(void *p, size_t bytes)
{
    return resize(p, bytes, meter.counts_malloc);
}

void metered_free(void *p)
{
    if (p == NULL)
        return;
    struct header *const header = (struct header *)p - 1;
    upstream.bytes -= header->counted_bytes;
    free(header);
}

void *metered_mmap(void *at, size_t bytes, int access, int flags, int file, off_t offset)
{
    const bool granted = !meter.counts_malloc || grant(0, bytes, true);
    return granted ? mmap(at, bytes, access, flags, file, offset) : MAP_FAILED;
}

int metered_munmap(void *at, size_t bytes)
{
    upstream.bytes -= meter.counts_malloc ? least_of(bytes, upstream.bytes) : 0;
    return munmap(at, bytes);
}

/* ---- The upstream of a created pool ---- */

static void *exchange(void *ctx, void *p, size_t old_bytes, size_t bytes)
{
    (void)ctx, (void)old_bytes;
    return resize(p, bytes, true);
}

static void *give(void *ctx, size_t bytes)
{
    return exchange(ctx, NULL, 0, bytes);
}

static void take_back(void *ctx, void *p, size_t bytes)
{
    (void)ctx, (void)bytes;
    metered_free(p);
}

const sgi_upstream metered_upstream = {give, take_back, exchange, NULL};
