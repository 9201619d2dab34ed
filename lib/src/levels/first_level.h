/* The first level: one call to the pool's upstream, or to its handler. */
#ifndef SGI_FIRST_LEVEL_H
#define SGI_FIRST_LEVEL_H

#include "levels.h"

/* The caller holds the pool's lock, unless it knows the upstream to be thread-safe. */
void *sgi_first_allocate(const sgi_pool *pool, size_t bytes);
void *sgi_first_allocate_zeroed(const sgi_pool *pool, size_t bytes);
void sgi_first_deallocate(const sgi_pool *pool, void *p, size_t bytes);
void *sgi_first_reallocate(const sgi_pool *pool, void *p, size_t old_bytes, size_t new_bytes);

/* The caller holds no lock. */
bool sgi_oom_retry(sgi_pool *pool, size_t bytes);

#endif
