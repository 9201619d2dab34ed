/* An upstream over one stretch of memory. It only moves forward, which suits a pool of small
 * blocks: the pool reuses those itself. Large blocks and trimmed chunks are not used again. */
#ifndef REGION_H
#define REGION_H

#include <sgi/alloc.h>

struct region {
    char *start; /* aligned as malloc aligns */
    size_t bytes, used_bytes;
};

static inline void *region_allocate(void *ctx, size_t bytes)
{
    struct region *const region = ctx;
    const size_t align = _Alignof(max_align_t);
    const size_t rounded = (bytes + align - 1) / align * align;
    if (rounded > region->bytes - region->used_bytes)
        return NULL;
    char *const p = region->start + region->used_bytes;
    region->used_bytes += rounded;
    return p;
}

static inline void region_deallocate(void *ctx, void *p, size_t bytes)
{
    (void)ctx, (void)p, (void)bytes;
}

/* The region must outlive the pool, whose own record is in it too. */
static inline sgi_pool *pool_over(struct region *region)
{
    const sgi_upstream upstream = {region_allocate, region_deallocate, NULL, region};
    return sgi_pool_create(&(sgi_pool_options){.upstream = &upstream});
}

#endif
