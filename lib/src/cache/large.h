/* The first level under thread caches. Each block is the upstream's own, which a request calls with
 * no lock. The depot is told how much the upstream has out, since more of that is a reason to give
 * idle pages back. */
#ifndef SGI_LARGE_H
#define SGI_LARGE_H

#include "bins.h"

/* One attempt. */
void *sgi_large_allocate(sgi_pool *pool, size_t bytes, bool zeroed);
void sgi_large_deallocate(sgi_pool *pool, void *p, size_t bytes);
void *sgi_large_reallocate(sgi_pool *pool, void *p, size_t old_bytes, size_t new_bytes);

#endif
