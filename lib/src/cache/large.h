/* The first level under thread caches. Each block is the upstream's own, which a request calls with
 * no lock. One of up to 1 KiB is rounded up to a multiple of 8, and may wait in a bin when it is
 * freed. The depot is told how much the upstream has out, since more of that is a reason to give
 * idle pages back. */
#ifndef SGI_LARGE_H
#define SGI_LARGE_H

#include "bins.h"

/* One attempt, for sizes over 128 bytes. Only a block over 1 KiB may be asked for zeroed. */
void *sgi_large_allocate(sgi_pool *pool, size_t bytes, bool zeroed);
void sgi_large_deallocate(sgi_pool *pool, void *p, size_t bytes);
void *sgi_large_reallocate(sgi_pool *pool, void *p, size_t old_bytes, size_t new_bytes);

#endif
