/* The fast paths for a block whose free gets no size. Whatever watches the pool keeps the bins and
 * the page map empty, so that these fail.
 *
 * They read the thread's variable itself. That is safe for a fiber if their caller is a call of its
 * own, in which the thread cannot change before the slow path. */
#ifndef SGI_UNSIZED_H
#define SGI_UNSIZED_H

#include "classes.h"
#include "page_map.h"

/* Whether a block with no header may serve for this size: it fits, and uses about half. */
static inline bool still_fits(size_t block_bytes, size_t bytes)
{
    return bytes <= block_bytes && 2 * bytes + WIDE >= block_bytes;
}

/* The class of a new block with no header, or 0. A resize to the same size must not move it. */
static inline size_t headerless_class(size_t bytes, size_t align)
{
    if (bytes > MAX_UNSIZED || align > MOST_UNSIZED_ALIGN)
        return 0;
    const size_t c = unsized_class_of(round_up(larger(bytes, 1), align));
    return still_fits(class_bytes(c), bytes) ? c : 0;
}

static inline void *pop_unsized(size_t bytes)
{
    if (!SGI_LIKELY(bytes <= MAX_UNSIZED))
        return NULL;
    struct sgi_impl_bin *const bin = sgi_impl_bin_at(sgi_impl_all_bins, unsized_bin_offset(bytes));
    void **const top = bin->top;
    void *const block = *top;
    if (!SGI_LIKELY(block != NULL))
        return NULL;
    bin->top = top + 1;
    __builtin_prefetch(top[1], 1); /* the next caller is about to write it */
    return block;
}

/* A program that frees neighbours in a row is usually walking a list or a tree, and waits for each
 * node in turn. So fetch a few strides ahead; or else `harmless`, which needs no branch. */
static inline void prefetch_ahead(const void *block, const void *last, const void *harmless)
{
    enum { LONGEST_STRIDE = 256, STRIDES_AHEAD = 4 };
    const uintptr_t stride = (uintptr_t)block - (uintptr_t)last;
    uintptr_t ahead = (uintptr_t)block + STRIDES_AHEAD * stride;
    __asm__("" : "+r"(ahead)); /* or the compiler computes it behind a branch */
    ahead = stride + LONGEST_STRIDE <= 2 * LONGEST_STRIDE ? ahead : (uintptr_t)harmless;
    __builtin_prefetch((const void *)ahead); /* NOLINT(performance-no-int-to-ptr) */
}

/* False too if the block has a header, is NULL, or has just been freed. */
static inline bool push_unsized(void *block)
{
    const size_t c = page_class_of(block);
    if (!SGI_LIKELY(c != 0))
        return false;
    struct sgi_impl_bin *const bin = &sgi_impl_all_bins[c];
    void **const top = bin->top;
    if (!SGI_LIKELY(top != bin->limit) || !SGI_LIKELY(*top != block))
        return false;
    prefetch_ahead(block, *top, top);
    top[-1] = block;
    bin->top = top - 1;
    return true;
}

/* Both blocks are multiples of 16 long. A short memcpy would become a slow string move. */
static inline void copy_unsized(char *to, const char *from, size_t bytes)
{
    if (bytes > MAX_SMALL)
        memcpy(to, from, bytes);
    else
        for (size_t at = 0; at < bytes; at += WIDE)
            __builtin_memcpy(to + at, from + at, WIDE);
}

#endif
