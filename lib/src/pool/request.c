/* The slow path of allocate, deallocate and reallocate: the rules for sizes and alignment, the
 * choice of layer, and the loop that runs the handler between attempts. */
#include "request.h"

#include "../cache/cache.h"
#include "../cache/large.h"
#include "../levels/first_level.h"
#include "../levels/second_level.h"
#include "misuse.h"
#include "watched.h"

#define MALLOC_ALIGN (2 * sizeof(void *))

/* ---- One attempt at a plain block ---- */

static void *take(sgi_pool *pool, size_t bytes)
{
    if (pool->depot != NULL)
        return has_class(pool, bytes) ? sgi_cache_allocate(pool, sized_class_of(bytes))
                                      : sgi_large_allocate(pool, bytes, false);
    lock_pool(pool);
    void *const p =
        is_pooled(pool, bytes) ? sgi_second_allocate(pool, bytes) : sgi_first_allocate(pool, bytes);
    unlock_pool(pool);
    return p;
}

static void give(sgi_pool *pool, void *p, size_t bytes)
{
    if (pool->depot != NULL) {
        if (has_class(pool, bytes))
            sgi_cache_deallocate(pool, p, sized_class_of(bytes));
        else
            sgi_large_deallocate(pool, p, bytes);
        return;
    }
    lock_pool(pool);
    if (is_pooled(pool, bytes)) {
        mark_poisoned(pool->tools, p, bytes);
        sgi_second_deallocate(pool, p, bytes);
    } else {
        sgi_first_deallocate(pool, p, bytes);
    }
    unlock_pool(pool);
}

/* ---- One attempt at any block ---- */

/* The plain block that holds an aligned one. Above malloc's alignment it has room to slide, and
 * the word before the caller's block points back to its start. */
static size_t carrier_bytes(size_t bytes, size_t align)
{
    if (align > MALLOC_ALIGN)
        return bytes + align;
    return sgi_impl_is_small(bytes) ? round_up(bytes, align) : bytes;
}

static void *try_allocate(sgi_pool *pool, size_t bytes, size_t align)
{
    char *p = take(pool, carrier_bytes(bytes, align));
    if (p == NULL)
        return NULL;
    mark_poisoned(pool->tools, p, carrier_bytes(bytes, align));
    if (align > MALLOC_ALIGN) {
        char *const carrier = p;
        p += GRAIN + gap_to(p + GRAIN, align);
        store_link(pool->tools, p - GRAIN, carrier);
    }
    mark_unwritten(pool->tools, p, bytes);
    return p;
}

static void release(sgi_pool *pool, char *p, size_t bytes, size_t align)
{
    if (align > MALLOC_ALIGN)
        give(pool, load_link(pool->tools, p - GRAIN), carrier_bytes(bytes, align));
    else
        give(pool, p, carrier_bytes(bytes, align));
}

static void *resize_in_class(const sgi_pool *pool, char *p, size_t old_bytes, size_t new_bytes)
{
    const size_t kept = smaller(old_bytes, new_bytes);
    mark_poisoned(pool->tools, p + kept, old_bytes - kept);
    mark_unwritten(pool->tools, p + kept, new_bytes - kept);
    return p;
}

static void *resize_upstream(sgi_pool *pool, void *p, size_t old_bytes, size_t new_bytes)
{
    if (pool->depot != NULL)
        return sgi_large_reallocate(pool, p, old_bytes, new_bytes);
    lock_pool(pool);
    void *const moved = sgi_first_reallocate(pool, p, old_bytes, new_bytes);
    unlock_pool(pool);
    return moved;
}

static bool is_cut_from_chunks(const sgi_pool *pool, size_t bytes)
{
    return pool->depot != NULL ? has_class(pool, bytes) : is_pooled(pool, bytes);
}

static void *try_reallocate(sgi_pool *pool, void *p, size_t old_bytes, size_t new_bytes)
{
    const bool was_cut = is_cut_from_chunks(pool, old_bytes);
    const bool is_cut = is_cut_from_chunks(pool, new_bytes);
    if (!was_cut && !is_cut)
        return resize_upstream(pool, p, old_bytes, new_bytes);
    if (was_cut && is_cut && sized_class_of(old_bytes) == sized_class_of(new_bytes))
        return resize_in_class(pool, p, old_bytes, new_bytes);
    void *const moved = try_allocate(pool, new_bytes, 1);
    if (moved != NULL) {
        memcpy(moved, p, smaller(old_bytes, new_bytes));
        release(pool, p, old_bytes, 1);
    }
    return moved;
}

/* ---- Carriers. With thread caches they stay out of the chunks, where a page may have a class ----
 */

void *sgi_try_allocate(sgi_pool *pool, size_t bytes)
{
    return pool->depot != NULL ? sgi_large_allocate(pool, bytes, false)
                               : try_allocate(pool, bytes, 1);
}

void *sgi_try_allocate_zeroed(sgi_pool *pool, size_t bytes)
{
    if (pool->depot != NULL)
        return sgi_large_allocate(pool, bytes, true);
    lock_pool(pool);
    void *const p = sgi_first_allocate_zeroed(pool, bytes);
    unlock_pool(pool);
    return p;
}

void *sgi_try_reallocate(sgi_pool *pool, void *p, size_t old_bytes, size_t new_bytes)
{
    return (pool->depot != NULL ? sgi_large_reallocate : try_reallocate)(pool, p, old_bytes,
                                                                         new_bytes);
}

void sgi_release(sgi_pool *pool, void *p, size_t bytes)
{
    (pool->depot != NULL ? sgi_large_deallocate : give)(pool, p, bytes);
}

/* ---- Whole requests ---- */

static void *refuse(int error)
{
    errno = error;
    return NULL;
}

void *sgi_impl_allocate(sgi_pool *pool, size_t bytes, size_t align)
{
    if (align == 0 || (align & (align - 1)) != 0)
        return refuse(EINVAL);
    if (bytes == 0)
        return NULL;
    if (bytes <= MAX_REQUEST && carrier_bytes(bytes, align) > MAX_REQUEST)
        return refuse(ENOMEM);
    if (HAS_CHECKS && is_watched(pool))
        return sgi_watched_call(pool, NULL, 0, bytes, align);
    if (bytes > MAX_REQUEST)
        return refuse(ENOMEM);
    enum fate fate = pool->observed ? sgi_hooks.fate() : FATE_NONE;
    do {
        void *const p = is_doomed(&fate) ? NULL : try_allocate(pool, bytes, align);
        if (p != NULL) {
            if (pool->recorded)
                sgi_hooks.record_allocate(p, bytes, align);
            return p;
        }
    } while (sgi_oom_retry(pool, bytes));
    return NULL;
}

void sgi_impl_deallocate(sgi_pool *pool, void *p, size_t bytes, size_t align)
{
    if (bytes == 0 && pool->ledger == NULL)
        sgi_report_size_zero(pool, "free", p, CALLER);
    if (HAS_CHECKS && is_watched(pool)) {
        (void)sgi_watched_call(pool, p, bytes, 0, align);
        return;
    }
    /* Before another thread can be given this address. */
    if (pool->recorded)
        sgi_hooks.record_deallocate(p);
    release(pool, p, bytes, align);
}

void *sgi_pool_reallocate(sgi_pool *pool, void *p, size_t old_bytes, size_t new_bytes)
{
    if (p == NULL)
        return sgi_pool_allocate(pool, new_bytes);
    if (new_bytes == 0) {
        sgi_pool_deallocate(pool, p, old_bytes);
        return NULL;
    }
    if (old_bytes == 0 && pool->ledger == NULL)
        sgi_report_size_zero(pool, "resize", p, CALLER);
    if (HAS_CHECKS && is_watched(pool))
        return sgi_watched_call(pool, p, old_bytes, new_bytes, 1);
    if (new_bytes > MAX_REQUEST)
        return refuse(ENOMEM);
    enum fate fate = FATE_NONE;
    size_t name = 0;
    /* Nested, or the compiler tests the sizes first: a branch that no processor can predict. */
    if (pool->observed) {
        name = pool->recorded ? sgi_hooks.recorded_name(p) : 0;
        if (new_bytes > old_bytes)
            fate = sgi_hooks.fate();
    }
    const uintptr_t old_address = (uintptr_t)p;
    do {
        void *const moved = is_doomed(&fate) ? NULL : try_reallocate(pool, p, old_bytes, new_bytes);
        if (moved != NULL) {
            if (pool->recorded)
                sgi_hooks.record_reallocate(name, old_address, moved, new_bytes);
            return moved;
        }
    } while (sgi_oom_retry(pool, new_bytes));
    return NULL;
}
