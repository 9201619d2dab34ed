/* The vector's pool. See objects.h. */
#include "objects.h"

struct proxied proxied;

static sgi_pool *pool;
static struct block *held;

static void *proxy_allocate(void *ctx, size_t bytes)
{
    (void)ctx;
    if (pool == NULL)
        return or_die(malloc(bytes)); /* its own record */
    struct block *const block = request_block((struct block){.bytes = bytes, .align = 1});
    proxied.refused |= block == NULL;
    if (block == NULL)
        return NULL;
    block->is_proxied = true;
    block->next = held;
    held = block;
    proxied.count++;
    return block->p;
}

static void proxy_deallocate(void *ctx, void *p, size_t bytes)
{
    (void)ctx;
    if (p == pool) {
        free(p);
        return;
    }
    struct block **place = &held;
    while (*place != NULL && (*place)->p != p)
        place = &(*place)->next;
    struct block *const block = *place;
    if (block == NULL || block->bytes != bytes)
        broken("vector", "the vector freed %zu bytes that it did not allocate so", bytes);
    *place = block->next;
    proxied.count--;
    request_free(block);
    errno = EDOM; /* which must not hide the cause of a failure */
}

sgi_pool *proxy_pool(void)
{
    static const sgi_upstream proxy = {proxy_allocate, proxy_deallocate, NULL, NULL};
    const sgi_checks checks = tested.checks == CHECKS_OFF ? SGI_CHECKS_OFF : SGI_CHECKS_POISON;
    if (pool == NULL)
        pool = sgi_pool_create(&(sgi_pool_options){&proxy, false, true, checks});
    return pool;
}

void proxy_finish(void)
{
    sgi_pool_destroy(pool);
    pool = NULL;
}
