/* malloc and its relatives, with glibc's contracts. See blocks.h. */
#include "blocks.h"

#include "../include/sgi/malloc.h"
#include "../src/cache/cache.h"
#include "../src/cache/large.h"
#include "next.h"

#include <malloc.h>
#include <unistd.h>

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): glibc's are reserved */

/* The next allocator may have a block even if it has no chunk. */
static void *take(size_t bytes, bool zeroed)
{
    sgi_pool *const pool = pool_that_serves();
    if (pool == NULL || bytes > MAX_REQUEST)
        return zeroed ? next_calloc(1, bytes) : next_malloc(bytes);
    void *p = bytes <= MAX_UNSIZED ? sgi_cache_allocate(pool, unsized_class_of(bytes)) : NULL;
    if (p == NULL)
        return sgi_large_allocate(pool, larger(bytes, 1), zeroed);
    return zeroed ? memset(p, 0, bytes) : p;
}

void *allocate_slowly(size_t bytes)
{
    return take(bytes, false);
}

void release_slowly(void *p)
{
    sgi_pool *const pool = pool_that_serves();
    if (page_class_of(p) != 0)
        sgi_free(p);
    else if (p != NULL && pool != NULL)
        sgi_large_deallocate(pool, p, next_usable_size(p));
    else if (p != NULL)
        next_free(p);
}

static inline void *allocate(size_t bytes)
{
    void *const p = pop_unsized(bytes);
    return SGI_LIKELY(p != NULL) ? p : allocate_slowly(bytes);
}

static void *resize_large(void *p, size_t bytes)
{
    sgi_pool *const pool = pool_that_serves();
    if (pool == NULL || bytes == 0 || bytes > MAX_REQUEST)
        return next_realloc(p, bytes);
    return sgi_large_reallocate(pool, p, next_usable_size(p), bytes);
}

static inline void *resize(void *p, size_t bytes)
{
    const size_t c = page_class_of(p);
    if (c == 0)
        return p == NULL ? allocate(bytes) : resize_large(p, bytes);
    if (bytes == 0) {
        release(p);
        return NULL;
    }
    if (still_fits(class_bytes(c), bytes))
        return p;
    const size_t kept_bytes = smaller(class_bytes(c), bytes);
    void *moved = pop_unsized(bytes);
    if (moved != NULL)
        copy_unsized(moved, p, kept_bytes);
    else if ((moved = allocate_slowly(bytes)) != NULL)
        memcpy(moved, p, kept_bytes); /* it may be the next allocator's, and have no slack */
    else
        return bytes <= class_bytes(c) ? p : NULL;
    release(p);
    return moved;
}

static int take_aligned(void **p, size_t align, size_t bytes)
{
    sgi_pool *const pool = pool_that_serves();
    const size_t c = pool != NULL ? headerless_class(bytes, larger(align, ANY_ALIGN)) : 0;
    void *const block = c != 0 ? sgi_cache_allocate(pool, c) : NULL;
    if (block != NULL) {
        *p = block;
        return 0;
    }
    align = larger(align, sizeof *p);
    const int error = next_posix_memalign(p, align, bytes);
    const bool retries = error == ENOMEM && pool != NULL && sgi_cache_release_chunks(pool);
    return retries ? next_posix_memalign(p, align, bytes) : error;
}

static bool is_power_of_two(size_t n)
{
    return n != 0 && (n & (n - 1)) == 0;
}

static void *allocate_aligned(size_t align, size_t bytes)
{
    void *p = NULL;
    const int error = is_power_of_two(align) ? take_aligned(&p, align, bytes) : EINVAL;
    if (error != 0)
        errno = error;
    return p;
}

/* ---- The interface ---- */

SGI_API void *malloc(size_t bytes)
{
    return allocate(bytes);
}

SGI_API void free(void *p)
{
    release(p);
}

SGI_API void *calloc(size_t count, size_t size)
{
    const size_t bytes = sgi_impl_product(count, size);
    void *const p = pop_unsized(bytes);
    return SGI_LIKELY(p != NULL) ? memset(p, 0, bytes) : take(bytes, true);
}

SGI_API void *realloc(void *p, size_t bytes)
{
    return resize(p, bytes);
}

SGI_API void *reallocarray(void *p, size_t count, size_t size)
{
    return resize(p, sgi_impl_product(count, size));
}

SGI_API int posix_memalign(void **p, size_t align, size_t bytes)
{
    return is_power_of_two(align) && align >= sizeof *p ? take_aligned(p, align, bytes) : EINVAL;
}

SGI_API void *aligned_alloc(size_t align, size_t bytes)
{
    return allocate_aligned(align, bytes);
}

/* This one rounds an alignment up to a power of two. */
SGI_API void *memalign(size_t align, size_t bytes)
{
    size_t power = 1;
    while (power != 0 && power < align)
        power *= 2;
    return allocate_aligned(power, bytes);
}

SGI_API void *valloc(size_t bytes)
{
    return allocate_aligned((size_t)getpagesize(), bytes);
}

SGI_API void *pvalloc(size_t bytes)
{
    const size_t page_bytes = (size_t)getpagesize();
    return allocate_aligned(page_bytes, larger(round_up(larger(bytes, 1), page_bytes), bytes));
}

SGI_API size_t malloc_usable_size(void *p)
{
    const size_t c = page_class_of(p);
    return c != 0 ? class_bytes(c) : next_usable_size(p);
}

/* NOLINTNEXTLINE(readability-redundant-declaration): only glibc declares it */
SGI_API int malloc_trim(size_t kept_bytes);
int malloc_trim(size_t kept_bytes)
{
    sgi_pool *const pool = pool_that_serves();
    const bool has_freed = pool != NULL && sgi_pool_trim(pool) != 0;
    return next_trim(kept_bytes) != 0 || has_freed;
}

/* C23's. A block that was resized may be in a larger class than its size says. */
SGI_API void free_sized(void *p, size_t bytes);
void free_sized(void *p, size_t bytes)
{
    (void)bytes;
    release(p);
}

SGI_API void free_aligned_sized(void *p, size_t align, size_t bytes);
void free_aligned_sized(void *p, size_t align, size_t bytes)
{
    (void)align, (void)bytes;
    release(p);
}

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
