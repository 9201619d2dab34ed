/* A pool of the Apache Portable Runtime, as a shared library: -- -lapr-1 -I/usr/include/apr-1.0 */
#include <sgi/subject.h>

#include <apr_allocator.h>
#include <apr_general.h>
#include <apr_pools.h>

static apr_allocator_t *allocator;
static apr_pool_t *pool;

/* With an allocator of its own, so that destroy gives everything back. */
static bool create(void *arena, size_t bytes)
{
    (void)arena, (void)bytes;
    return apr_allocator_create(&allocator) == APR_SUCCESS &&
           apr_pool_create_unmanaged_ex(&pool, NULL, allocator) == APR_SUCCESS;
}

static void destroy(void)
{
    apr_pool_destroy(pool);
    apr_allocator_destroy(allocator);
}

static void *allocate(size_t bytes)
{
    return apr_palloc(pool, bytes);
}

static void reset(void)
{
    apr_pool_clear(pool);
}

/* How much free memory the allocator keeps. 0 is no limit. */
static void maintain(size_t choice)
{
    apr_allocator_max_free_set(allocator, choice % 4 * 16384);
}

void sgi_describe(sgi_subject *subject)
{
    apr_initialize();
    *subject = (sgi_subject){.create = create,
                             .destroy = destroy,
                             .allocate = allocate,
                             .reset = reset,
                             .maintain = maintain,
                             .never_reuses = true,
                             .zero_ok = true};
}
