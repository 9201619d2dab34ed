/* <sgi/malloc.h>. The page map, a ledger or malloc knows the size of a block, if the pool has one
 * of them. Any other block lies in a larger one, its carrier, behind a header of two words:
 *
 *   | gap | size | align + offset - 1 | block | slack |
 *
 * The offset is that of the block in the carrier. It is at most `align`, so the second word tells
 * both. The words are stored inverted, so that what lies before another kind of block is unlikely
 * to pass for a header. */
#include "../base/base.h"

#include "../../include/sgi/malloc.h"
#include "../cache/cache.h"
#include "../cache/unsized.h"
#include "call.h"
#include "misuse.h"
#include "request.h"
#include "watched.h"

#include <limits.h>

/* A carrier is a multiple of this long, and so has this alignment. */
enum { HEADER_BYTES = 2 * sizeof(size_t) };

/* ---- The header ---- */

struct wrapping {
    char *carrier;       /* NULL if there is no such block */
    size_t bytes, align; /* no alignment: it is in the page map, and is its own carrier */
};

static inline size_t wrapped_bytes(size_t bytes, size_t align)
{
    return round_up(larger(bytes, 1), HEADER_BYTES) + align;
}

static inline char *wrap(const sgi_pool *pool, char *carrier, size_t bytes, size_t align)
{
    const size_t gap = align > HEADER_BYTES ? gap_to(carrier + HEADER_BYTES, align) : 0;
    char *const p = carrier + gap + HEADER_BYTES;
    mark_poisoned(pool->tools, carrier, wrapped_bytes(bytes, align));
    store_link(pool->tools, p - HEADER_BYTES, address_of(bytes));
    store_link(pool->tools, p - sizeof(size_t), address_of(align + gap + HEADER_BYTES - 1));
    mark_unwritten(pool->tools, p, bytes);
    return p;
}

static inline struct wrapping unwrap(tool_set tools, char *p)
{
    const size_t word = key_of((uintptr_t)load_link(tools, p - sizeof(size_t)));
    const size_t bytes = key_of((uintptr_t)load_link(tools, p - HEADER_BYTES));
    if (SGI_LIKELY(word == ANY_ALIGN + HEADER_BYTES - 1))
        return (struct wrapping){p - HEADER_BYTES, bytes, ANY_ALIGN};
    const int top_bit = (int)sizeof(long) * CHAR_BIT - 1 - __builtin_clzl(word | ANY_ALIGN);
    const size_t align = (size_t)1 << top_bit, offset = word + 1 - align;
    if (gap_to(p, align) != 0 || offset % HEADER_BYTES != 0 || offset - 1 >= align)
        return (struct wrapping){NULL, 0, 0};
    return (struct wrapping){p - offset, bytes, align};
}

/* ---- Whole calls ---- */

/* A block that is on top of its bin has just been freed. */
static inline struct wrapping look_up(const sgi_pool *pool, char *p)
{
    const size_t c = page_class_of(p);
    if (c == 0)
        return unwrap(pool->tools, p);
    return (struct wrapping){*sgi_impl_own_bins()[c].top != p ? p : NULL, class_bytes(c), 0};
}

static inline void release_unsized(sgi_pool *pool, char *p, struct wrapping old)
{
    if (old.align == 0) {
        sgi_cache_deallocate(pool, p, unsized_class_of(old.bytes));
        return;
    }
    const int saved_errno = errno;
    store_link(pool->tools, p - sizeof(size_t), NULL); /* so that a second free finds no header */
    sgi_release(pool, old.carrier, wrapped_bytes(old.bytes, old.align));
    errno = saved_errno;
}

static inline bool resize_in_place(const sgi_pool *pool, char *p, struct wrapping old, size_t bytes)
{
    if (old.align == 0)
        return still_fits(old.bytes, bytes);
    if (wrapped_bytes(bytes, old.align) != wrapped_bytes(old.bytes, old.align))
        return false;
    const size_t kept = smaller(old.bytes, bytes);
    store_link(pool->tools, p - HEADER_BYTES, address_of(bytes));
    mark_poisoned(pool->tools, p + kept, old.bytes - kept);
    mark_unwritten(pool->tools, p + kept, bytes - kept);
    return true;
}

static inline size_t class_in(const sgi_pool *pool, size_t bytes, size_t align)
{
    return pool->depot != NULL ? headerless_class(bytes, align) : 0;
}

static inline char *try_new(sgi_pool *pool, size_t bytes, size_t align, bool zeroed)
{
    const bool comes_zeroed = zeroed && bytes > MAX_UNSIZED;
    const size_t c = class_in(pool, bytes, align);
    char *p = c != 0 ? sgi_cache_allocate(pool, c) : NULL;
    if (p == NULL) {
        char *const carrier = (comes_zeroed ? sgi_try_allocate_zeroed
                                            : sgi_try_allocate)(pool, wrapped_bytes(bytes, align));
        if (carrier == NULL)
            return NULL;
        p = wrap(pool, carrier, bytes, align);
    }
    if (comes_zeroed)
        mark_written(pool->tools, p, bytes);
    return zeroed && !comes_zeroed ? memset(p, 0, bytes) : p;
}

/* A carrier can be resized whole unless it has a gap, or poison that a copy would hit. */
static inline char *try_resize(sgi_pool *pool, char *old_p, struct wrapping old, size_t bytes)
{
    if (resize_in_place(pool, old_p, old, bytes))
        return old_p;
    char *const kept = bytes <= old.bytes ? old_p : NULL; /* a shrink does not fail */
    if (old.align == HEADER_BYTES && pool->tools == 0 && class_in(pool, bytes, ANY_ALIGN) == 0) {
        char *const carrier =
            sgi_try_reallocate(pool, old.carrier, wrapped_bytes(old.bytes, old.align),
                               wrapped_bytes(bytes, ANY_ALIGN));
        return carrier != NULL ? wrap(pool, carrier, bytes, ANY_ALIGN) : kept;
    }
    char *const p = try_new(pool, bytes, ANY_ALIGN, false);
    if (p != NULL) {
        memcpy(p, old_p, smaller(old.bytes, bytes));
        release_unsized(pool, old_p, old);
    }
    return p != NULL ? p : kept;
}

__attribute__((noinline)) static void *sgi_wrapped_call(sgi_pool *pool, void *p, size_t bytes,
                                                        size_t align, enum family family)
{
    const struct wrapping old = p != NULL ? look_up(pool, p) : (struct wrapping){NULL, 0, 0};
    struct call call = THIS_CALL(pool, p, old.bytes, bytes, align, true);
    if (p != NULL && old.carrier == NULL)
        sgi_report_no_header(call.old.call, p, CALLER);
    if (call_only_frees(&call)) {
        call_record(&call);
        release_unsized(pool, p, old);
        return NULL;
    }
    align = larger(align, ANY_ALIGN);
    const bool fits = wrapped_bytes(bytes, align) <= MAX_REQUEST;
    if (!fits)
        errno = ENOMEM;
    while (fits && call.wanted.p == NULL && call_attempts(&call))
        call.wanted.p = p != NULL ? try_resize(pool, p, old, bytes)
                                  : try_new(pool, bytes, align, family == ZEROING_CALL);
    if (call.wanted.p != NULL)
        call_record(&call);
    return call.wanted.p;
}

/* A profiler that follows malloc should see no header either. */
static inline bool leaves_size_to_malloc(const sgi_pool *pool)
{
    return pool->passthrough || (pool->use_malloc && !pool->checked);
}

__attribute__((noinline)) static void *sgi_unsized_call(void *p, size_t bytes, size_t align,
                                                        enum family family)
{
    sgi_pool *const pool = sgi_default_pool();
    if (HAS_CHECKS && leaves_size_to_malloc(pool))
        return sgi_passthrough_call(pool, p, 0, bytes, align, family);
    if (HAS_LEDGER(pool))
        return sgi_checked_call(pool, p, 0, bytes, align, family);
    return sgi_wrapped_call(pool, p, bytes, align, family);
}

/* ---- The interface ---- */

/* See unsized.h. */
#define OWN_CALL __attribute__((noinline))

OWN_CALL void *sgi_malloc(size_t bytes)
{
    void *const p = pop_unsized(bytes);
    return SGI_LIKELY(p != NULL) ? p : sgi_unsized_call(NULL, bytes, 1, UNSIZED_CALL);
}

OWN_CALL void *sgi_calloc(size_t count, size_t size)
{
    const size_t bytes = sgi_impl_product(count, size);
    void *const p = pop_unsized(bytes);
    return p != NULL ? memset(p, 0, bytes) : sgi_unsized_call(NULL, bytes, 1, ZEROING_CALL);
}

OWN_CALL void sgi_free(void *p)
{
    if (!SGI_LIKELY(push_unsized(p)) && p != NULL)
        (void)sgi_unsized_call(p, 0, 1, UNSIZED_CALL);
}

OWN_CALL void *sgi_realloc(void *p, size_t bytes)
{
    const size_t c = page_class_of(p);
    if (c == 0 || bytes == 0 || *sgi_impl_all_bins[c].top == p)
        return p == NULL ? sgi_malloc(bytes) : sgi_unsized_call(p, bytes, 1, UNSIZED_CALL);
    if (still_fits(class_bytes(c), bytes))
        return p;
    char *const moved = pop_unsized(bytes);
    if (moved == NULL)
        return sgi_unsized_call(p, bytes, 1, UNSIZED_CALL);
    copy_unsized(moved, p, smaller(class_bytes(c), bytes));
    sgi_free(p);
    return moved;
}

char *sgi_strdup(const char *text)
{
    const size_t bytes = strlen(text) + 1;
    char *const copy = sgi_malloc(bytes);
    return copy != NULL ? memcpy(copy, text, bytes) : NULL;
}

size_t sgi_usable_size(void *p)
{
    if (p == NULL)
        return 0;
    sgi_pool *const pool = sgi_default_pool();
    if (HAS_CHECKS && leaves_size_to_malloc(pool))
        return sgi_passthrough_size(pool, p);
    if (HAS_LEDGER(pool))
        return sgi_checked_size(pool, p);
    const struct wrapping block = look_up(pool, p);
    if (block.carrier == NULL)
        sgi_report_no_header("size query", p, CALLER);
    return block.bytes;
}

OWN_CALL void *sgi_aligned_alloc(size_t align, size_t bytes)
{
    if (align == 0 || (align & (align - 1)) != 0) {
        errno = EINVAL;
        return NULL;
    }
    void *const p =
        align <= MOST_UNSIZED_ALIGN && bytes % align == 0 && bytes != 0 ? pop_unsized(bytes) : NULL;
    return p != NULL ? p : sgi_unsized_call(NULL, bytes, align, UNSIZED_CALL);
}
