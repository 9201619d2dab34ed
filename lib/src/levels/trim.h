/* Giving chunks back. The caller holds the pool's lock. */
#ifndef SGI_TRIM_H
#define SGI_TRIM_H

#include "levels.h"

/* Returns how far heap_bytes fell. */
size_t sgi_release_free_chunks(sgi_pool *pool);

/* For a pool with no live block and no thread caches. */
void sgi_release_all_chunks(sgi_pool *pool);

#endif
