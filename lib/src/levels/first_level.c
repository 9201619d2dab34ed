/* The first level (malloc_alloc): large blocks and chunks from the upstream, and the handler. */
#include "first_level.h"

#include "upstream.h"

void *sgi_first_allocate(const sgi_pool *pool, size_t bytes)
{
    mark_callback();
    return pool->upstream.allocate(pool->upstream.ctx, bytes);
}

/* calloc knows which pages are new, and leaves those untouched. */
void *sgi_first_allocate_zeroed(const sgi_pool *pool, size_t bytes)
{
    if (pool->upstream.allocate == sgi_malloc_upstream.allocate)
        return calloc(1, bytes);
    void *const p = sgi_first_allocate(pool, bytes);
    return p != NULL ? memset(p, 0, bytes) : NULL;
}

void sgi_first_deallocate(const sgi_pool *pool, void *p, size_t bytes)
{
    mark_written(pool->tools, p, bytes);
    mark_callback();
    pool->upstream.deallocate(pool->upstream.ctx, p, bytes);
    mark_callback_returned();
}

void *sgi_first_reallocate(const sgi_pool *pool, void *p, size_t old_bytes, size_t new_bytes)
{
    if (pool->upstream.reallocate != NULL) {
        mark_callback();
        return pool->upstream.reallocate(pool->upstream.ctx, p, old_bytes, new_bytes);
    }
    void *const moved = sgi_first_allocate(pool, new_bytes);
    if (moved != NULL) {
        memcpy(moved, p, smaller(old_bytes, new_bytes));
        sgi_first_deallocate(pool, p, old_bytes);
    }
    return moved;
}

/* After a failed attempt: whether to start over. The handler is read anew each time, since it may
 * have replaced itself. */
bool sgi_oom_retry(sgi_pool *pool, size_t bytes)
{
    lock_pool(pool);
    const sgi_oom_handler handler = pool->handler;
    unlock_pool(pool);
    mark_received(pool->tools, &pool->handler);
    mark_callback();
    const bool again = handler.retry != NULL && handler.retry(handler.ctx, bytes);
    mark_callback_returned();
    if (!again)
        errno = ENOMEM;
    return again;
}

sgi_oom_handler sgi_pool_set_oom_handler(sgi_pool *pool, sgi_oom_handler handler)
{
    mark_sent(pool->tools, &pool->handler);
    lock_pool(pool);
    const sgi_oom_handler previous = pool->handler;
    pool->handler = handler;
    unlock_pool(pool);
    mark_received(pool->tools, &pool->handler);
    return previous;
}
