/* The library's inline code, compiled as a program would compile it. This file is built with the
 * library, so that the engines and the coverage report see the fast path. */

/* The default pool cannot be made afresh for each input. So its inline calls fall back on the
 * pool under test, which has the same thread caches in front of it. */
#define sgi_impl_default_allocate stand_in_allocate
#define sgi_impl_default_deallocate stand_in_deallocate
#define sgi_impl_default_pool stand_in_not_set_up
#define sgi_impl_default_set_up stand_in_pool

#include "world.h"

sgi_pool *stand_in_not_set_up;

void *stand_in_allocate(size_t bytes)
{
    return sgi_impl_allocate(world.pool, bytes, 1);
}

void stand_in_deallocate(void *p, size_t bytes)
{
    sgi_impl_deallocate(world.pool, p, bytes, 1);
}

sgi_pool *stand_in_pool(void)
{
    return world.pool;
}

/* The default pool has calls of its own, and takes those of any pool too. */
static bool is_by_default(const struct block *block)
{
    return world.cached && block->bytes % 2 == 0;
}

/* `bytes` is the size of one object of an array, until the request has succeeded. */
void *call_allocate(const struct block *block)
{
    if (block->call == ARRAY)
        return sgi_pool_allocate_array(world.pool, block->count, block->bytes, block->align);
    if (block->call == ALIGNED)
        return sgi_pool_allocate_aligned(world.pool, block->bytes, block->align);
    return is_by_default(block) ? sgi_allocate(block->bytes)
                                : sgi_pool_allocate(world.pool, block->bytes);
}

void *call_reallocate(const struct block *block, size_t bytes)
{
    return is_by_default(block) ? sgi_reallocate(block->p, block->bytes, bytes)
                                : sgi_pool_reallocate(world.pool, block->p, block->bytes, bytes);
}

void call_deallocate(const struct block *block)
{
    if (block->call == ARRAY)
        sgi_pool_deallocate_array(world.pool, block->p, block->count,
                                  block->p != NULL ? block->bytes / block->count : block->bytes,
                                  block->align);
    else if (block->call == ALIGNED)
        sgi_pool_deallocate_aligned(world.pool, block->p, block->bytes, block->align);
    else if (is_by_default(block))
        sgi_deallocate(block->p, block->bytes);
    else
        sgi_pool_deallocate(world.pool, block->p, block->bytes);
}
