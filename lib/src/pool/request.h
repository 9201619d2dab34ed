/* One attempt at the carrier of a block with a header, in a pool that has no ledger and does not
 * pass through. */
#ifndef SGI_REQUEST_H
#define SGI_REQUEST_H

#include "../levels/levels.h"

void *sgi_try_allocate(sgi_pool *pool, size_t bytes);
void *sgi_try_allocate_zeroed(sgi_pool *pool, size_t bytes); /* not small */
void *sgi_try_reallocate(sgi_pool *pool, void *p, size_t old_bytes, size_t new_bytes);
void sgi_release(sgi_pool *pool, void *p, size_t bytes);

#endif
