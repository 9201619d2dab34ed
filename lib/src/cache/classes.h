/* The size classes of the default pool. A class's number is also that of its bin in a thread cache.
 *
 *   0 to 15     small: 8 to 128 bytes
 *   16 to 127   never have room. Programs built with the headers of 0.2 and 0.3 look there first
 *   128 to 163  unsized: 16 to 16,384 bytes, for sgi_malloc, and for sgi_allocate over 128 bytes
 *
 * The first 16 are compiled into programs. The small and the unsized ones are "pooled". */
#ifndef SGI_CLASSES_H
#define SGI_CLASSES_H

#include "../base/base.h"

enum {
    FIRST_UNSIZED = 128,
    MAX_UNSIZED = SGI_IMPL_MAX_CACHED,
    MAX_NARROW = 1024, /* a larger block is "wide": a page holds few, or a part of one */
    MOST_UNSIZED_ALIGN = 4096,
    UNSIZED_CLASSES = 36,
    BINS = FIRST_UNSIZED + UNSIZED_CLASSES,
    POOLED_CLASSES = CLASSES + UNSIZED_CLASSES,
    MOST_BATCH_BLOCKS = 512
};

/* The addresses of free blocks of one class. */
struct batch {
    void **blocks;
    size_t count;
};

/* For loops over the pooled classes, from 0 until BINS. */
static inline size_t next_pooled(size_t c)
{
    return c + 1 == CLASSES ? FIRST_UNSIZED : c + 1;
}

/* A pooled class's place among the pooled ones. */
static inline size_t pooled_index(size_t c)
{
    return c < CLASSES ? c : c - FIRST_UNSIZED + CLASSES;
}

static inline size_t pooled_class(size_t index)
{
    return index < CLASSES ? index : index - CLASSES + FIRST_UNSIZED;
}

/* Unsized classes are 16 bytes apart up to 128, and then there are four to each doubling. */
static inline size_t class_bytes(size_t c)
{
    if (c < FIRST_UNSIZED)
        return size_of_class(c);
    const size_t n = c - FIRST_UNSIZED;
    return n < 4 ? (n + 1) * WIDE : (n % 4 + 5) * WIDE << (n / 4 - 1);
}

#define TIMES_2(...) __VA_ARGS__, __VA_ARGS__
#define TIMES_4(...) TIMES_2(TIMES_2(__VA_ARGS__))
#define TIMES_8(...) TIMES_2(TIMES_4(__VA_ARGS__))
#define TIMES_16(...) TIMES_2(TIMES_8(__VA_ARGS__))
#define TIMES_32(...) TIMES_2(TIMES_16(__VA_ARGS__))

/* By sixteens, as sgi_impl_bin_offsets is by eights. */
extern __attribute__((visibility("hidden")))
const unsigned short sgi_unsized_offsets[MAX_UNSIZED / WIDE + 1];

/* These two are for 0 to MAX_UNSIZED bytes. */
static inline size_t unsized_bin_offset(size_t bytes)
{
    return sgi_unsized_offsets[(bytes + WIDE - 1) / WIDE];
}

static inline size_t unsized_class_of(size_t bytes)
{
    return unsized_bin_offset(bytes) / sizeof(struct sgi_impl_bin);
}

/* For 1 to MAX_UNSIZED bytes. */
static inline size_t sized_class_of(size_t bytes)
{
    return sgi_impl_bin_offset(bytes) / sizeof(struct sgi_impl_bin);
}

/* The largest power of two that divides the size: up to 16, or for an unsized class up to a page.
 */
static inline size_t class_align(size_t c)
{
    const size_t size = class_bytes(c);
    return smaller(size & -size, c < FIRST_UNSIZED ? WIDE : MOST_UNSIZED_ALIGN);
}

#endif
