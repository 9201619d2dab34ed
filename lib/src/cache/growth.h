/* Chunks that join the default pool, and leave it. Both functions expect the lock, and unlock. */
#ifndef SGI_GROWTH_H
#define SGI_GROWTH_H

#include "depot.h"

/* As sgi_depot_take, after asking the upstream for a chunk. 0 means that it has refused. */
size_t sgi_grow_and_take(sgi_pool *pool, size_t size_class, struct batch room);

/* Gives back each chunk that is all in its bitmap. Returns their bytes. */
size_t sgi_shrink(sgi_pool *pool);

#endif
