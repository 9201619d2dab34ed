/* The size classes of the default pool. A class's number is also that of its bin in a thread cache.
 *
 *   0 to 15     small: 8 to 128 bytes, from chunks
 *   16 to 127   large: 136 to 1,024 bytes, each a block of the upstream's
 *   128 to 147  unsized: 16 to 1,024 bytes for sgi_malloc, from chunks
 *
 * The first 128 are compiled into programs. The small and the unsized ones are "pooled". */
#ifndef SGI_CLASSES_H
#define SGI_CLASSES_H

#include "../base/base.h"

enum {
    MAX_CACHED = SGI_IMPL_MAX_CACHED,
    FIRST_UNSIZED = MAX_CACHED / GRAIN,
    UNSIZED_CLASSES = 20,
    BINS = FIRST_UNSIZED + UNSIZED_CLASSES,
    POOLED_CLASSES = CLASSES + UNSIZED_CLASSES,
    MOST_BATCH_BLOCKS = 512
};

/* The addresses of free blocks of one class. */
struct batch {
    void **blocks;
    size_t count;
};

static inline bool is_large_class(size_t c)
{
    return c >= CLASSES && c < FIRST_UNSIZED;
}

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

static inline size_t class_bytes(size_t c)
{
    static const uint16_t unsized[UNSIZED_CLASSES] = {16,  32,  48,  64,  80,  96,  112,
                                                      128, 160, 192, 224, 256, 320, 384,
                                                      448, 512, 640, 768, 896, 1024};
    return c < FIRST_UNSIZED ? size_of_class(c) : unsized[c - FIRST_UNSIZED];
}

/* For 0 to MAX_CACHED bytes. */
static inline size_t unsized_class_of(size_t bytes)
{
    static const unsigned char by_sixteens[MAX_CACHED / WIDE + 1] = {
        0,  0,  1,  2,  3,  4,  5,  6,  7,  8,  8,  9,  9,  10, 10, 11, 11, 12, 12, 12, 12, 13,
        13, 13, 13, 14, 14, 14, 14, 15, 15, 15, 15, 16, 16, 16, 16, 16, 16, 16, 16, 17, 17, 17,
        17, 17, 17, 17, 17, 18, 18, 18, 18, 18, 18, 18, 18, 19, 19, 19, 19, 19, 19, 19, 19};
    return FIRST_UNSIZED + (size_t)by_sixteens[(bytes + WIDE - 1) / WIDE];
}

#endif
