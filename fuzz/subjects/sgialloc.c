/* A shared pool of sgialloc's, through its public header alone: -- -lsgialloc, or its sources. */
#include <sgi/subject.h>

#include <sgi/alloc.h>

static sgi_pool *pool;
static void (*_Atomic handler)(void);

static bool retry(void *ctx, size_t bytes)
{
    (void)ctx, (void)bytes;
    void (*const current)(void) = handler;
    if (current != NULL)
        current();
    return current != NULL;
}

static void set_handler(void (*wanted)(void))
{
    handler = wanted;
}

static bool create(void *arena, size_t bytes)
{
    (void)arena, (void)bytes;
    pool = sgi_pool_create(&(sgi_pool_options){.threads = true, .checks = SGI_CHECKS_POISON});
    if (pool != NULL)
        sgi_pool_set_oom_handler(pool, (sgi_oom_handler){retry, NULL});
    return pool != NULL;
}

static void destroy(void)
{
    sgi_pool_destroy(pool);
}

static bool check(void)
{
    return sgi_pool_check(pool) == NULL;
}

static void *allocate(size_t bytes)
{
    return sgi_pool_allocate(pool, bytes);
}

static void deallocate(void *p, size_t bytes)
{
    sgi_pool_deallocate(pool, p, bytes);
}

static void *reallocate(void *p, size_t old_bytes, size_t new_bytes)
{
    return sgi_pool_reallocate(pool, p, old_bytes, new_bytes);
}

static void *allocate_aligned(size_t bytes, size_t align)
{
    return sgi_pool_allocate_aligned(pool, bytes, align);
}

static void deallocate_aligned(void *p, size_t bytes, size_t align)
{
    sgi_pool_deallocate_aligned(pool, p, bytes, align);
}

static void maintain(size_t choice)
{
    (void)choice;
    sgi_pool_trim(pool);
}

void sgi_describe(sgi_subject *subject)
{
    *subject = (sgi_subject){.create = create,
                             .destroy = destroy,
                             .check = check,
                             .set_handler = set_handler,
                             .allocate = allocate,
                             .deallocate = deallocate,
                             .reallocate = reallocate,
                             .allocate_aligned = allocate_aligned,
                             .deallocate_aligned = deallocate_aligned,
                             .maintain = maintain,
                             .align = 8,
                             .zero_ok = true,
                             .threads = true};
}
