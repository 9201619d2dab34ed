/* See calls.h. */

/* Each way out of the fast path comes through here, to be counted. Under a `cached-pool` the
 * default pool's ways lead to the pool under test, which has the same caches. */
#define sgi_impl_allocate slow_allocate
#define sgi_impl_deallocate slow_deallocate
#define sgi_impl_default_allocate slow_default_allocate
#define sgi_impl_default_deallocate slow_default_deallocate
#define sgi_impl_default_pool (*default_pool_variable)
/* Even in a build with no optimisation, which would call the library's copies. */
#define SGI_INLINE SGI_TRUSTED static inline

#include "calls.h"

#include "../interpreter/names.h"
#include "locks.h"
#include "steps.h"

#include <sgi/malloc.h>

#undef sgi_impl_default_pool
#undef sgi_impl_allocate
#undef sgi_impl_deallocate
#undef sgi_impl_default_allocate
#undef sgi_impl_default_deallocate
extern sgi_pool *sgi_impl_default_pool;
void *sgi_impl_allocate(sgi_pool *pool, size_t bytes, size_t align);
void sgi_impl_deallocate(sgi_pool *pool, void *p, size_t bytes, size_t align);
void *sgi_impl_default_allocate(size_t bytes);
void sgi_impl_default_deallocate(void *p, size_t bytes);

/* The result of a call of the library. */
#define CALLED(type, call)                                                                         \
    library_enter();                                                                               \
    type result = (call);                                                                          \
    library_leave();                                                                               \
    return result

_Thread_local size_t slow_calls;
sgi_pool **default_pool_variable = &tested.pool;

void calls_use_default_pool(void)
{
    default_pool_variable = &sgi_impl_default_pool;
}

/* The pool under test, found as a program would find it. */
static sgi_pool *pool(void)
{
    return sgi_default_pool();
}

void *slow_allocate(sgi_pool *any, size_t bytes, size_t align)
{
    slow_calls++;
    return sgi_impl_allocate(any, bytes, align);
}

void slow_deallocate(sgi_pool *any, void *p, size_t bytes, size_t align)
{
    slow_calls++;
    sgi_impl_deallocate(any, p, bytes, align);
}

void *slow_default_allocate(size_t bytes)
{
    slow_calls++;
    return tested.is_default ? sgi_impl_default_allocate(bytes)
                             : sgi_impl_allocate(pool(), bytes, 1);
}

void slow_default_deallocate(void *p, size_t bytes)
{
    slow_calls++;
    if (tested.is_default)
        sgi_impl_default_deallocate(p, bytes);
    else
        sgi_impl_deallocate(pool(), p, bytes, 1);
}

/* ---- The whole pool ---- */

sgi_stats call_stats(void)
{
    CALLED(const sgi_stats, sgi_pool_stats(pool()));
}

const char *call_check(void)
{
    library_enter();
    steps_excuse(true);
    const char *const complaint = sgi_pool_check(pool());
    library_leave();
    return complaint;
}

size_t call_trim(void)
{
    library_enter();
    steps_excuse(false);
    const size_t bytes = sgi_pool_trim(pool());
    library_leave();
    return bytes;
}

sgi_oom_handler call_set_handler(sgi_oom_handler handler)
{
    CALLED(const sgi_oom_handler, sgi_pool_set_oom_handler(pool(), handler));
}

/* ---- Blocks with a size ---- */

/* The default pool has calls of its own, and takes those of any pool too. */
static bool is_by_default(size_t bytes)
{
    return (tested.cached || tested.is_default) && bytes % 2 == 0;
}

static void *allocate(size_t bytes)
{
    CALLED(void *, is_by_default(bytes) ? sgi_allocate(bytes) : sgi_pool_allocate(pool(), bytes));
}

static void deallocate(void *p, size_t bytes)
{
    library_enter();
    if (is_by_default(bytes))
        sgi_deallocate(p, bytes);
    else
        sgi_pool_deallocate(pool(), p, bytes);
    library_leave();
}

static void *reallocate(void *p, size_t old_bytes, size_t bytes)
{
    CALLED(void *, is_by_default(old_bytes) ? sgi_reallocate(p, old_bytes, bytes)
                                            : sgi_pool_reallocate(pool(), p, old_bytes, bytes));
}

static void *allocate_aligned(size_t bytes, size_t align)
{
    CALLED(void *, sgi_pool_allocate_aligned(pool(), bytes, align));
}

static void deallocate_aligned(void *p, size_t bytes, size_t align)
{
    library_enter();
    sgi_pool_deallocate_aligned(pool(), p, bytes, align);
    library_leave();
}

static void *allocate_array(const struct block *b)
{
    CALLED(void *, sgi_pool_allocate_array(pool(), b->count, b->unit, b->align));
}

static void deallocate_array(const struct block *b)
{
    library_enter();
    sgi_pool_deallocate_array(pool(), b->p, b->count, b->unit, b->align);
    library_leave();
}

void op_array(const size_t *args)
{
    static const struct family arrays = {allocate_array, deallocate_array, NULL};
    names_keep(args[0], request_block((struct block){.family = &arrays,
                                                     .bytes = product(args[1], args[2]),
                                                     .count = args[1],
                                                     .unit = args[2],
                                                     .align = args[3]}));
}

/* ---- <sgi/malloc.h> ---- */

static void *by_malloc(const struct block *b)
{
    CALLED(void *, b->align != 1 ? sgi_aligned_alloc(b->align, b->bytes) : sgi_malloc(b->bytes));
}

static void *by_calloc(const struct block *b)
{
    library_enter();
    char *const p = sgi_calloc(b->count, b->unit);
    library_leave();
    for (size_t i = 0; p != NULL && i < b->bytes && b->bytes <= HALF; i++)
        if (p[i] != 0)
            broken("contents", "byte %zu of a block of %zu bytes from sgi_calloc is not 0", i,
                   b->bytes);
    return p;
}

static void by_free(const struct block *b)
{
    library_enter();
    const size_t usable = sgi_usable_size(b->p);
    errno = UNTOUCHED_ERRNO;
    sgi_free(b->p);
    library_leave();
    if (b->p != NULL ? usable < b->bytes : usable != 0)
        broken("size", "sgi_usable_size gives %zu for a block of %zu bytes", usable, b->bytes);
    if (errno != UNTOUCHED_ERRNO)
        broken("errno", "sgi_free has changed errno");
}

static void *by_realloc(const struct block *b, size_t bytes)
{
    CALLED(void *, sgi_realloc(b->p, bytes));
}

bool is_unsized(const struct block *block)
{
    return block->family->deallocate == by_free;
}

static const struct family mallocs = {by_malloc, by_free, by_realloc};

void op_malloc_run(const size_t *args)
{
    names_keep_run(args, &mallocs);
}

void op_memalign(const size_t *args)
{
    names_keep(args[0], request_block((struct block){
                            .family = &mallocs, .bytes = args[1], .align = args[2]}));
}

void op_malloc(const size_t *args)
{
    op_memalign((size_t[]){args[0], args[1], 1});
}

void op_calloc(const size_t *args)
{
    static const struct family callocs = {by_calloc, by_free, by_realloc};
    const size_t bytes = product(args[1], args[2]);
    limit_touch(bytes <= upstream_most_bytes(), bytes);
    struct block *const block = request_block((struct block){
        .family = &callocs, .bytes = bytes, .count = args[1], .unit = args[2], .align = 1});
    if (block != NULL)
        block_note_written(block, bytes);
    names_keep(args[0], block);
}

void calls_offer(sgi_subject *described)
{
    described->allocate = allocate;
    described->deallocate = deallocate;
    described->reallocate = reallocate;
    described->allocate_aligned = allocate_aligned;
    described->deallocate_aligned = deallocate_aligned;
}
