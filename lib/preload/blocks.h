/* A block of up to 16 KiB is one of sgi_malloc's, with no header. Any other is the next allocator's
 * own, and the page map tells the two apart. */
#ifndef SGI_PRELOAD_BLOCKS_H
#define SGI_PRELOAD_BLOCKS_H

#include "../src/cache/unsized.h"

/* For when pop_unsized or push_unsized has failed. */
void *allocate_slowly(size_t bytes);
void release_slowly(void *p);

static inline void release(void *p)
{
    if (!SGI_LIKELY(push_unsized(p)))
        release_slowly(p);
}

#endif
