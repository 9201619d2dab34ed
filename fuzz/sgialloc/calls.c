/* The library's inline code, compiled as a program would compile it. This file is built with the
 * library, so that the engines, the mutants and the coverage report reach the fast path. */

/* Each way out of the fast path comes through here, to be counted. The default pool cannot be made
 * afresh for each input, so its ways lead to the pool under test, which has the same caches. */
#define sgi_impl_allocate slow_allocate
#define sgi_impl_deallocate slow_deallocate
#define sgi_impl_default_allocate slow_default_allocate
#define sgi_impl_default_deallocate slow_default_deallocate
#define sgi_impl_default_pool never_set_up
#define sgi_impl_default_set_up slow_default_pool

#include "../run/world.h"

#undef sgi_impl_allocate
#undef sgi_impl_deallocate
void *sgi_impl_allocate(sgi_pool *pool, size_t bytes, size_t align);
void sgi_impl_deallocate(sgi_pool *pool, void *p, size_t bytes, size_t align);

size_t slow_calls;
sgi_pool *never_set_up;

void *slow_allocate(sgi_pool *pool, size_t bytes, size_t align)
{
    slow_calls++;
    return sgi_impl_allocate(pool, bytes, align);
}

void slow_deallocate(sgi_pool *pool, void *p, size_t bytes, size_t align)
{
    slow_calls++;
    sgi_impl_deallocate(pool, p, bytes, align);
}

void *slow_default_allocate(size_t bytes)
{
    return slow_allocate(world.pool, bytes, 1);
}

void slow_default_deallocate(void *p, size_t bytes)
{
    slow_deallocate(world.pool, p, bytes, 1);
}

sgi_pool *slow_default_pool(void)
{
    slow_calls++;
    return world.pool;
}

sgi_stats call_stats(void)
{
    return sgi_pool_stats(world.pool);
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
