/* <sgi/malloc.h>. A ledger or malloc knows the size of a block, if the pool has either. Otherwise
 * the block lies in a larger one, its carrier, behind a header of two words:
 *
 *   | gap | size | align + offset - 1 | block | slack |
 *
 * The offset is that of the block in the carrier. It is at most `align`, so the second word tells
 * both. The words are stored inverted, so that what lies before another kind of block is unlikely
 * to pass for a header. */
#include "../base/base.h"

#include "../../include/sgi/malloc.h"
#include "../checks/report.h"
#include "call.h"
#include "request.h"
#include "watched.h"

#include <limits.h>

/* A carrier is a multiple of this long, and so has this alignment. */
enum { HEADER_BYTES = 2 * sizeof(size_t) };

/* ---- The header ---- */

struct wrapping {
    char *carrier; /* NULL if there is no header */
    size_t bytes, align;
};

static inline size_t wrapped_bytes(size_t bytes, size_t align)
{
    return round_up(larger(bytes, 1), HEADER_BYTES) + align;
}

static inline char *wrap(tool_set tools, char *carrier, size_t bytes, size_t align)
{
    const size_t gap = align > HEADER_BYTES ? gap_to(carrier + HEADER_BYTES, align) : 0;
    char *const p = carrier + gap + HEADER_BYTES;
    mark_poisoned(tools, carrier, wrapped_bytes(bytes, align));
    store_link(tools, p - HEADER_BYTES, address_of(bytes));
    store_link(tools, p - sizeof(size_t), address_of(align + gap + HEADER_BYTES - 1));
    mark_unwritten(tools, p, bytes);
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

/* So that a second free finds no header. */
static inline void tear_header(tool_set tools, char *p)
{
    store_link(tools, p - sizeof(size_t), NULL);
}

/* ---- Whole calls ---- */

static inline void release_wrapped(sgi_pool *pool, char *p, struct wrapping old)
{
    const int saved_errno = errno;
    tear_header(pool->tools, p);
    sgi_release(pool, old.carrier, wrapped_bytes(old.bytes, old.align));
    errno = saved_errno;
}

/* One attempt. A carrier can be resized whole unless it has a gap, or poison that a copy would hit.
 */
static inline char *try_wrapped(sgi_pool *pool, char *old_p, struct wrapping old, size_t bytes,
                                size_t align)
{
    const bool whole = old.align == HEADER_BYTES && pool->tools == 0;
    char *const carrier =
        whole ? sgi_try_reallocate(pool, old.carrier, wrapped_bytes(old.bytes, old.align),
                                   wrapped_bytes(bytes, align))
              : sgi_try_allocate(pool, wrapped_bytes(bytes, align));
    if (carrier == NULL)
        return NULL;
    char *const p = wrap(pool->tools, carrier, bytes, align);
    if (!whole && old.carrier != NULL) {
        memcpy(p, old_p, smaller(old.bytes, bytes));
        release_wrapped(pool, old_p, old);
    }
    return p;
}

__attribute__((noinline)) static void *sgi_wrapped_call(sgi_pool *pool, void *p, size_t bytes,
                                                        size_t align, enum family family)
{
    const struct wrapping old = p != NULL ? unwrap(pool->tools, p) : (struct wrapping){NULL, 0, 0};
    struct call call = THIS_CALL(pool, p, old.bytes, bytes, align, true);
    if (p != NULL && old.carrier == NULL)
        sgi_report_no_header(&call.old);
    if (call_only_frees(&call)) {
        call_record(&call);
        release_wrapped(pool, p, old);
        return NULL;
    }
    const bool fits = wrapped_bytes(bytes, larger(align, ANY_ALIGN)) <= MAX_REQUEST;
    if (!fits)
        errno = ENOMEM;
    while (fits && call.wanted.p == NULL && call_attempts(&call))
        call.wanted.p = try_wrapped(pool, p, old, bytes, larger(align, ANY_ALIGN));
    if (call.wanted.p == NULL)
        return NULL;
    call_record(&call);
    return family == ZEROING_CALL ? memset(call.wanted.p, 0, bytes) : call.wanted.p;
}

/* A profiler that follows malloc should see no header either. */
static inline bool leaves_size_to_malloc(const sgi_pool *pool)
{
    return pool->passthrough || (pool->use_malloc && !pool->checked);
}

static inline void *sgi_unsized_call(void *p, size_t bytes, size_t align, enum family family)
{
    sgi_pool *const pool = sgi_default_pool();
    if (leaves_size_to_malloc(pool))
        return sgi_passthrough_call(pool, p, 0, bytes, align, family);
    if (pool->ledger != NULL)
        return sgi_checked_call(pool, p, 0, bytes, align, family);
    return sgi_wrapped_call(pool, p, bytes, align, family);
}

/* ---- Short cuts for a pool that runs inline. Where they fail, the whole call starts over ---- */

static inline sgi_pool *inline_pool(void)
{
    sgi_pool *const pool = __atomic_load_n(&sgi_impl_default_pool, __ATOMIC_ACQUIRE);
    return pool != NULL && !pool->observed ? pool : NULL;
}

/* Whatever watches the pool keeps the thread's cache empty. */
static inline void *take_quickly(size_t bytes)
{
    if (bytes > MAX_REQUEST / 2)
        return NULL;
    const size_t wrapped = wrapped_bytes(bytes, ANY_ALIGN);
    char *carrier = sgi_impl_has_bin(wrapped) ? sgi_impl_bin_take(wrapped) : NULL;
    sgi_pool *const pool = SGI_LIKELY(carrier != NULL) ? NULL : inline_pool();
    if (pool != NULL)
        carrier = sgi_try_allocate(pool, wrapped);
    return carrier != NULL ? wrap(0, carrier, bytes, ANY_ALIGN) : NULL;
}

static inline void *resize_quickly(char *p, size_t bytes)
{
    sgi_pool *const pool = inline_pool();
    if (pool == NULL || bytes == 0 || bytes > MAX_REQUEST / 2)
        return NULL;
    const struct wrapping old = unwrap(0, p);
    return old.carrier != NULL ? try_wrapped(pool, p, old, bytes, ANY_ALIGN) : NULL;
}

static inline bool give_quickly(char *p)
{
    sgi_pool *const pool = inline_pool();
    const struct wrapping old = pool != NULL ? unwrap(0, p) : (struct wrapping){NULL, 0, 0};
    if (old.carrier == NULL)
        return false;
    const size_t wrapped = wrapped_bytes(old.bytes, old.align);
    if (SGI_LIKELY(sgi_impl_has_bin(wrapped) && sgi_impl_bin_give(old.carrier, wrapped)))
        tear_header(0, p);
    else
        release_wrapped(pool, p, old);
    return true;
}

/* ---- The interface ---- */

void *sgi_malloc(size_t bytes)
{
    void *const p = take_quickly(bytes);
    return SGI_LIKELY(p != NULL) ? p : sgi_unsized_call(NULL, bytes, 1, UNSIZED_CALL);
}

void *sgi_calloc(size_t count, size_t size)
{
    const size_t bytes = sgi_impl_product(count, size);
    void *const p = take_quickly(bytes);
    return p != NULL ? memset(p, 0, bytes) : sgi_unsized_call(NULL, bytes, 1, ZEROING_CALL);
}

void *sgi_realloc(void *p, size_t bytes)
{
    void *const moved = p != NULL ? resize_quickly(p, bytes) : take_quickly(bytes);
    return moved != NULL ? moved : sgi_unsized_call(p, bytes, 1, UNSIZED_CALL);
}

void sgi_free(void *p)
{
    if (p != NULL && !SGI_LIKELY(give_quickly(p)))
        (void)sgi_unsized_call(p, 0, 1, UNSIZED_CALL);
}

size_t sgi_usable_size(void *p)
{
    if (p == NULL)
        return 0;
    sgi_pool *const pool = sgi_default_pool();
    if (leaves_size_to_malloc(pool))
        return sgi_passthrough_size(pool, p);
    if (pool->ledger != NULL)
        return sgi_checked_size(pool, p);
    const struct wrapping block = unwrap(pool->tools, p);
    if (block.carrier == NULL)
        sgi_report_no_header(&(struct claim){.p = p, .call = "size query", .caller = CALLER});
    return block.bytes;
}

void *sgi_aligned_alloc(size_t align, size_t bytes)
{
    if (align != 0 && (align & (align - 1)) == 0)
        return sgi_unsized_call(NULL, bytes, align, UNSIZED_CALL);
    errno = EINVAL;
    return NULL;
}
