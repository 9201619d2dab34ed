/* The second level. The caller holds the pool's lock. */
#ifndef SGI_SECOND_LEVEL_H
#define SGI_SECOND_LEVEL_H

#include "levels.h"

/* Blocks are poisoned when they leave, and must be when they come back. */
void *sgi_second_allocate(sgi_pool *pool, size_t bytes);
void sgi_second_deallocate(sgi_pool *pool, void *block, size_t bytes);
char *sgi_chunk_alloc(sgi_pool *pool, size_t size, size_t *count);

#endif
