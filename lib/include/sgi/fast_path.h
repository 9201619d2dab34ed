/* The inline part of <sgi/alloc.h>. Not for direct use: names that begin with sgi_impl_ are
 * compiled into programs, and so belong to the ABI, but they are not part of the interface.
 *
 * Whatever the fast path must not serve looks to it like an empty list when it allocates, and like
 * a full one when it frees. So checks, locks and recording add no instruction here. */
#ifndef SGI_FAST_PATH_H
#define SGI_FAST_PATH_H

enum {
    SGI_IMPL_GRAIN = 8,
    SGI_IMPL_MAX_BYTES = 128,
    SGI_IMPL_CLASSES = 16,
    SGI_IMPL_MAX_CACHED = 16384
};

/* The start of every pool. */
struct sgi_impl_pool {
    void *head[SGI_IMPL_CLASSES];
    size_t max_bytes; /* the largest block that may be pushed inline: 128, or 0 for none */
    bool cached;      /* the threads' bins stand in front of it */
};

/* One size class of a thread's cache: a stack of addresses that grows down, from a NULL. Unlike a
 * list it needs no count, and neither push nor pop waits for the block's memory. */
struct sgi_impl_bin {
    void **top;
    void **limit; /* the top when it is full */
};

SGI_API extern SGI_THREAD_LOCAL struct sgi_impl_bin *sgi_impl_all_bins;
SGI_API extern SGI_THREAD_LOCAL struct sgi_impl_bin *sgi_impl_bins; /* its name in release 0.1 */
SGI_API extern sgi_pool *sgi_impl_default_pool;                     /* NULL until it is set up */
/* For each 8 bytes of size, how far its bin lies from the first. */
SGI_API extern const unsigned short sgi_impl_bin_offsets[SGI_IMPL_MAX_CACHED / SGI_IMPL_GRAIN];

SGI_API struct sgi_impl_bin *sgi_impl_find_bins(void);
SGI_API void *sgi_impl_allocate(sgi_pool *pool, size_t bytes, size_t align);
SGI_API void sgi_impl_deallocate(sgi_pool *pool, void *p, size_t bytes, size_t align);
SGI_API sgi_pool *sgi_impl_default_set_up(void);
SGI_API void *sgi_impl_default_allocate(size_t bytes);
SGI_API void sgi_impl_default_deallocate(void *p, size_t bytes);
SGI_API void sgi_impl_stats(sgi_pool *pool, sgi_stats *stats);

/* The library looks for this symbol, so the macro works in a program's build as in the library's.
 * The sum is 0 only if the macro is; an empty definition counts as set. */
#if defined(SGI_USE_MALLOC) && (1 - SGI_USE_MALLOC - 1) != 0
SGI_API extern const bool sgi_impl_use_malloc __attribute__((weak));
const bool sgi_impl_use_malloc = true;
#endif

/* sgi_impl_all_bins, of the thread that runs now. A compiler takes the address of a thread's
 * variable for a constant, but a fiber may wake up in another thread. So only the offset is left
 * for it to keep, and the thread pointer is read anew: by the processor, by us, or in a call. */
#if defined(SGI_IMPL_STATIC_TLS) && defined(__x86_64__) && defined(__LP64__)
#ifdef __clang__ /* where this is an ordinary load, which calls in a row can share */
typedef struct sgi_impl_bin *const __attribute__((address_space(257))) * sgi_impl_offset;
#define SGI_IMPL_LOAD_FS(to, offset) ((to) = *(offset))
#else
typedef struct sgi_impl_bin *const *sgi_impl_offset;
#define SGI_IMPL_LOAD_FS(to, offset)                                                               \
    __asm__("{movq %%fs:%1, %0|mov %0, fs:%1}" : "=r"(to) : "m"(*(offset)))
#endif
SGI_TRUSTED static inline struct sgi_impl_bin *sgi_impl_own_bins(void)
{
    sgi_impl_offset offset;
    struct sgi_impl_bin *bins;
    __asm__(
        "{movq sgi_impl_all_bins@gottpoff(%%rip), %0|mov %0, [rip + sgi_impl_all_bins@gottpoff]}"
        : "=r"(offset));
    SGI_IMPL_LOAD_FS(bins, offset);
    return bins;
}
#elif defined(SGI_IMPL_STATIC_TLS) && defined(__aarch64__) && defined(__LP64__)
SGI_TRUSTED static inline struct sgi_impl_bin *sgi_impl_own_bins(void)
{
    size_t offset;
    struct sgi_impl_bin *bins;
    __asm__(
        "adrp %0, :gottprel:sgi_impl_all_bins\n\tldr %0, [%0, #:gottprel_lo12:sgi_impl_all_bins]"
        : "=r"(offset));
    __asm__ __volatile__("mrs %0, tpidr_el0\n\tldr %0, [%0, %1]" : "=&r"(bins) : "r"(offset));
    return bins;
}
#else
SGI_TRUSTED static inline struct sgi_impl_bin *sgi_impl_own_bins(void)
{
    return sgi_impl_find_bins();
}
#endif

/* 0 wraps around, and so is not small. */
static inline bool sgi_impl_is_small(size_t bytes)
{
    return bytes - 1 < SGI_IMPL_MAX_BYTES;
}

/* The default pool also cuts larger blocks from its chunks. */
static inline bool sgi_impl_has_bin(size_t bytes)
{
    return bytes - 1 < SGI_IMPL_MAX_CACHED;
}

static inline size_t sgi_impl_class_of(size_t bytes)
{
    return (bytes - 1) / SGI_IMPL_GRAIN;
}

/* For a size that has one. The table spares a branch that no processor could predict. */
SGI_TRUSTED static inline size_t sgi_impl_bin_offset(size_t bytes)
{
    const size_t eights = sgi_impl_class_of(bytes);
    const bool is_small = sgi_impl_is_small(bytes);
    return __builtin_constant_p(is_small) && is_small ? eights * sizeof(struct sgi_impl_bin)
                                                      : sgi_impl_bin_offsets[eights];
}

static inline struct sgi_impl_bin *sgi_impl_bin_at(struct sgi_impl_bin *bins, size_t offset)
{
    return (struct sgi_impl_bin *)(void *)((char *)bins + offset);
}

/* Whether every plain block of this size has this alignment. False if it is no power of two. */
static inline bool sgi_impl_is_natural(size_t bytes, size_t align)
{
    const bool power_of_two = align != 0 && (align & (align - 1)) == 0;
    return power_of_two &&
           (align <= SGI_IMPL_GRAIN || (align == 2 * sizeof(void *) && bytes % align == 0));
}

/* An overflow becomes a size that is sure to be refused. */
static inline size_t sgi_impl_product(size_t count, size_t size)
{
    size_t bytes;
    return __builtin_mul_overflow(count, size, &bytes) ? SIZE_MAX : bytes;
}

/* Links are copied as bytes, because the caller uses the same memory under another type. */
SGI_TRUSTED static inline void *sgi_impl_pop(void **head)
{
    void *const block = *head;
    void *next;
    __builtin_memcpy(&next, block, sizeof next);
    *head = next;
    return block;
}

SGI_TRUSTED static inline void sgi_impl_push(void **head, void *block)
{
    void *const next = *head;
    __builtin_memcpy(block, &next, sizeof next);
    *head = block;
}

/* These two take a size that has a bin, and the next two a small one. NULL or false sends the
 * request down the slow path. */

SGI_TRUSTED static inline void *sgi_impl_bin_take(size_t bytes)
{
    struct sgi_impl_bin *const bin =
        sgi_impl_bin_at(sgi_impl_own_bins(), sgi_impl_bin_offset(bytes));
    void *const block = *bin->top;
    if (!SGI_LIKELY(block != NULL))
        return NULL;
    bin->top++;
    __builtin_prefetch(*bin->top, 1); /* the next caller is about to write it */
    return block;
}

SGI_TRUSTED static inline bool sgi_impl_bin_give(void *block, size_t bytes)
{
    struct sgi_impl_bin *const bin =
        sgi_impl_bin_at(sgi_impl_own_bins(), sgi_impl_bin_offset(bytes));
    if (!SGI_LIKELY(bin->top != bin->limit))
        return false;
    *--bin->top = block;
    return true;
}

SGI_TRUSTED static inline void *sgi_impl_pool_take(sgi_pool *pool, size_t bytes)
{
    struct sgi_impl_pool *const fast = (struct sgi_impl_pool *)(void *)pool;
    void **const head = &fast->head[sgi_impl_class_of(bytes)];
    if (SGI_LIKELY(*head != NULL))
        return sgi_impl_pop(head);
    return fast->cached ? sgi_impl_bin_take(bytes) : NULL;
}

SGI_TRUSTED static inline bool sgi_impl_pool_give(sgi_pool *pool, void *block, size_t bytes)
{
    struct sgi_impl_pool *const fast = (struct sgi_impl_pool *)(void *)pool;
    if (!SGI_LIKELY(bytes <= fast->max_bytes))
        return fast->cached && sgi_impl_bin_give(block, bytes);
    sgi_impl_push(&fast->head[sgi_impl_class_of(bytes)], block);
    return true;
}

SGI_INLINE sgi_pool *sgi_default_pool(void)
{
    sgi_pool *const pool = __atomic_load_n(&sgi_impl_default_pool, __ATOMIC_ACQUIRE);
    return SGI_LIKELY(pool != NULL) ? pool : sgi_impl_default_set_up();
}

#ifdef SGI_IMPL_FAST_IS_INLINE

SGI_INLINE void *sgi_allocate(size_t bytes)
{
    void *const block = SGI_LIKELY(sgi_impl_has_bin(bytes)) ? sgi_impl_bin_take(bytes) : NULL;
    return SGI_LIKELY(block != NULL) ? block : sgi_impl_default_allocate(bytes);
}

SGI_INLINE void sgi_deallocate(void *p, size_t bytes)
{
    if (p != NULL && !SGI_LIKELY(sgi_impl_has_bin(bytes) && sgi_impl_bin_give(p, bytes)))
        sgi_impl_default_deallocate(p, bytes);
}

SGI_INLINE void *sgi_reallocate(void *p, size_t old_bytes, size_t new_bytes)
{
    if (p == NULL)
        return sgi_allocate(new_bytes);
    if (new_bytes == 0) {
        sgi_deallocate(p, old_bytes);
        return NULL;
    }
    const bool changes_bin = sgi_impl_is_small(old_bytes) && sgi_impl_is_small(new_bytes) &&
                             sgi_impl_class_of(old_bytes) != sgi_impl_class_of(new_bytes);
    void *const moved = changes_bin ? sgi_impl_bin_take(new_bytes) : NULL;
    if (moved == NULL)
        return sgi_pool_reallocate(sgi_default_pool(), p, old_bytes, new_bytes);
    /* Both blocks are whole grains long. A memcpy this short would become a slow string move. */
    const size_t kept_bytes = old_bytes < new_bytes ? old_bytes : new_bytes;
    for (size_t at = 0; at < kept_bytes; at += SGI_IMPL_GRAIN)
        __builtin_memcpy((char *)moved + at, (const char *)p + at, SGI_IMPL_GRAIN);
    sgi_deallocate(p, old_bytes);
    return moved;
}

SGI_INLINE void *sgi_pool_allocate(sgi_pool *pool, size_t bytes)
{
    void *const block =
        SGI_LIKELY(sgi_impl_is_small(bytes)) ? sgi_impl_pool_take(pool, bytes) : NULL;
    return SGI_LIKELY(block != NULL) ? block : sgi_impl_allocate(pool, bytes, 1);
}

SGI_INLINE void sgi_pool_deallocate(sgi_pool *pool, void *p, size_t bytes)
{
    if (p != NULL && !SGI_LIKELY(sgi_impl_is_small(bytes) && sgi_impl_pool_give(pool, p, bytes)))
        sgi_impl_deallocate(pool, p, bytes, 1);
}

/* These four repeat the two above. A tool would show each call between them as a frame. */

SGI_INLINE void *sgi_pool_allocate_aligned(sgi_pool *pool, size_t bytes, size_t align)
{
    if (sgi_impl_is_natural(bytes, align)) {
        void *const block =
            SGI_LIKELY(sgi_impl_is_small(bytes)) ? sgi_impl_pool_take(pool, bytes) : NULL;
        return SGI_LIKELY(block != NULL) ? block : sgi_impl_allocate(pool, bytes, 1);
    }
    return sgi_impl_allocate(pool, bytes, align);
}

SGI_INLINE void sgi_pool_deallocate_aligned(sgi_pool *pool, void *p, size_t bytes, size_t align)
{
    if (sgi_impl_is_natural(bytes, align)) {
        if (p != NULL &&
            !SGI_LIKELY(sgi_impl_is_small(bytes) && sgi_impl_pool_give(pool, p, bytes)))
            sgi_impl_deallocate(pool, p, bytes, 1);
    } else if (p != NULL) {
        sgi_impl_deallocate(pool, p, bytes, align);
    }
}

SGI_INLINE void *sgi_pool_allocate_array(sgi_pool *pool, size_t count, size_t size, size_t align)
{
    const size_t bytes = sgi_impl_product(count, size);
    if (sgi_impl_is_natural(bytes, align)) {
        void *const block =
            SGI_LIKELY(sgi_impl_is_small(bytes)) ? sgi_impl_pool_take(pool, bytes) : NULL;
        return SGI_LIKELY(block != NULL) ? block : sgi_impl_allocate(pool, bytes, 1);
    }
    return sgi_impl_allocate(pool, bytes, align);
}

SGI_INLINE void sgi_pool_deallocate_array(sgi_pool *pool, void *p, size_t count, size_t size,
                                          size_t align)
{
    const size_t bytes = sgi_impl_product(count, size);
    if (sgi_impl_is_natural(bytes, align)) {
        if (p != NULL &&
            !SGI_LIKELY(sgi_impl_is_small(bytes) && sgi_impl_pool_give(pool, p, bytes)))
            sgi_impl_deallocate(pool, p, bytes, 1);
    } else if (p != NULL) {
        sgi_impl_deallocate(pool, p, bytes, align);
    }
}

#endif

/* The caller's own code makes the result, so MSan knows that it is written. */
SGI_INLINE sgi_stats sgi_pool_stats(sgi_pool *pool)
{
    sgi_stats stats = {0, 0, {0}};
    sgi_impl_stats(pool, &stats);
    return stats;
}

#endif
