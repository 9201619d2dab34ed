/* See calls.h. */

/* Each way out of the fast path comes through here, to be counted. The default pool cannot be made
 * afresh for each input, so its ways lead to the pool under test, which has the same caches. */
#define sgi_impl_allocate slow_allocate
#define sgi_impl_deallocate slow_deallocate
#define sgi_impl_default_allocate slow_default_allocate
#define sgi_impl_default_deallocate slow_default_deallocate
#define sgi_impl_default_pool never_set_up
#define sgi_impl_default_set_up slow_default_pool

#include "calls.h"

#include "../run/names.h"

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
    return slow_allocate(tested.pool, bytes, 1);
}

void slow_default_deallocate(void *p, size_t bytes)
{
    slow_deallocate(tested.pool, p, bytes, 1);
}

sgi_pool *slow_default_pool(void)
{
    slow_calls++;
    return tested.pool;
}

sgi_stats call_stats(void)
{
    return sgi_pool_stats(tested.pool);
}

/* The default pool has calls of its own, and takes those of any pool too. */
static bool is_by_default(size_t bytes)
{
    return tested.cached && bytes % 2 == 0;
}

static void *allocate(size_t bytes)
{
    return is_by_default(bytes) ? sgi_allocate(bytes) : sgi_pool_allocate(tested.pool, bytes);
}

static void deallocate(void *p, size_t bytes)
{
    if (is_by_default(bytes))
        sgi_deallocate(p, bytes);
    else
        sgi_pool_deallocate(tested.pool, p, bytes);
}

static void *reallocate(void *p, size_t old_bytes, size_t bytes)
{
    return is_by_default(old_bytes) ? sgi_reallocate(p, old_bytes, bytes)
                                    : sgi_pool_reallocate(tested.pool, p, old_bytes, bytes);
}

static void *allocate_aligned(size_t bytes, size_t align)
{
    return sgi_pool_allocate_aligned(tested.pool, bytes, align);
}

static void deallocate_aligned(void *p, size_t bytes, size_t align)
{
    sgi_pool_deallocate_aligned(tested.pool, p, bytes, align);
}

static void *allocate_array(const struct block *b)
{
    return sgi_pool_allocate_array(tested.pool, b->count, b->unit, b->align);
}

static void deallocate_array(const struct block *b)
{
    sgi_pool_deallocate_array(tested.pool, b->p, b->count, b->unit, b->align);
}

static void op_array(const size_t *args)
{
    static const struct family arrays = {allocate_array, deallocate_array, NULL};
    struct block wanted = {.family = &arrays, .count = args[1], .unit = args[2], .align = args[3]};
    if (__builtin_mul_overflow(wanted.count, wanted.unit, &wanted.bytes))
        wanted.bytes = SIZE_MAX;
    names_keep(args[0], request_block(wanted));
}

void calls_offer(sgi_subject *described, struct inspector *hooks)
{
    described->allocate = allocate;
    described->deallocate = deallocate;
    described->reallocate = reallocate;
    described->allocate_aligned = allocate_aligned;
    described->deallocate_aligned = deallocate_aligned;
    hooks->operations[OP_ARRAY] = op_array;
}
