/* Carving blocks from the free bitmaps, in address order. That restores locality after frees in
 * random order, and lets one class reuse the memory of another. Each class scans the heap with a
 * cursor of its own, a bounded distance in each call. The caller holds the pool's lock. */
#ifndef SGI_CARVE_H
#define SGI_CARVE_H

#include "bitmap.h"

/* A class's progress through the heap. */
struct scan {
    bool active;
    bool costly;    /* a call found nothing in its distance, so this scan runs to the end */
    bool takes_any; /* the holes of wide blocks too, which are otherwise kept for their class */
    uintptr_t next; /* the address to go on from */
    uint64_t began_after; /* coalesced_bytes when it began */
    size_t scanned_bytes; /* since then */
    uintptr_t leftover;   /* where an unsized class stopped in the pages last cut for it, or 0 */
};

static inline void begin_scan(const struct bitmaps *maps, struct scan *scan)
{
    *scan = (struct scan){.active = true, .began_after = maps->coalesced_bytes};
}

/* Fills as much of `room` as it can, and returns the count. A scan that has reached the end of the
 * heap starts again only when `rescan_bytes` have been coalesced since it began, so that the frees
 * pay for it. */
size_t sgi_carve(struct bitmaps *maps, struct scan *scan, size_t size_class, struct batch room,
                 size_t rescan_bytes);

/* Before the heap grows. A bounded scan may be among holes that are too small, while most of the
 * heap would serve. So this tries a few places that are spread over all of it, and the scan goes on
 * from the first that has room. The more is free, the surer it is to find some. */
size_t sgi_carve_sample(struct bitmaps *maps, struct scan *scan, size_t size_class,
                        struct batch room);

/* As sgi_carve, from a chunk that has just been cut, beginning at `offset`. */
size_t sgi_carve_cut(const struct bitmaps *maps, struct chunk *chunk, size_t offset,
                     struct scan *scan, size_t size_class, struct batch room);

#endif
