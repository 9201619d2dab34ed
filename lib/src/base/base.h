/* Comes first in every source file, so that the sources need no compiler flags. */
#ifndef SGI_BASE_H
#define SGI_BASE_H

#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif

#ifndef _FILE_OFFSET_BITS
#define _FILE_OFFSET_BITS 64
#endif

#include "../../include/sgi/alloc.h"

#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

enum {
    GRAIN = SGI_IMPL_GRAIN,         /* sizes round up to this */
    WIDE = 2 * GRAIN,               /* a multiple of this size has this alignment */
    MAX_SMALL = SGI_IMPL_MAX_BYTES, /* the largest size of the second level */
    CLASSES = SGI_IMPL_CLASSES
};

/* What malloc promises: enough for any type. */
enum {
    ANY_ALIGN =
        _Alignof(max_align_t) > 2 * sizeof(void *) ? _Alignof(max_align_t) : 2 * sizeof(void *)
};

#ifdef SGI_MINIMAL
enum { HAS_CHECKS = false };
#else
enum { HAS_CHECKS = true };
#endif

#define MAX_REQUEST ((size_t)PTRDIFF_MAX)

/* Before any constructor of the program, and after its destructors. */
#define AT_START __attribute__((constructor(101)))
#define AT_EXIT __attribute__((destructor(101)))

/* For a lock that is held far more briefly than it takes to sleep and be woken. */
#ifdef PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP
#define BRIEF_MUTEX_INITIALIZER PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP
#else
#define BRIEF_MUTEX_INITIALIZER PTHREAD_MUTEX_INITIALIZER
#endif

/* `unit` is a power of two. */
static inline size_t round_up(size_t bytes, size_t unit)
{
    return (bytes + unit - 1) & ~(unit - 1);
}

/* The distance from `p` to the next multiple of `align`. */
static inline size_t gap_to(const void *p, size_t align)
{
    return (size_t)(-(uintptr_t)p & (align - 1));
}

/* An address below `start` wraps around, and so is outside too. */
static inline bool lies_in(const void *p, const void *start, size_t bytes)
{
    return (uintptr_t)p - (uintptr_t)start < bytes;
}

static inline size_t smaller(size_t a, size_t b)
{
    return a < b ? a : b;
}

static inline size_t larger(size_t a, size_t b)
{
    return a > b ? a : b;
}

static inline size_t size_of_class(size_t size_class)
{
    return (size_class + 1) * GRAIN;
}

#endif
