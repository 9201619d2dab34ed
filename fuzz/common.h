/* Comes first in every file of the harness. */
#ifndef FUZZ_COMMON_H
#define FUZZ_COMMON_H

#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#ifndef _FILE_OFFSET_BITS
#define _FILE_OFFSET_BITS 64
#endif

#include <errno.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define LENGTH(array) (sizeof(array) / sizeof *(array))
/* Otherwise a function that the sanitizers skip cannot inline one that they watch. */
#define ALWAYS_INLINE __attribute__((always_inline)) static inline
/* For the loops that run over a whole heap after every operation. They read nothing that they have
 * not first found to be in bounds, so the sanitizers would only cost time. */
#define NO_SANITIZE __attribute__((no_sanitize("address", "undefined")))
/* Under sgi-fuzz the harness's other names are hidden, so that they never meet a subject's. */
#define EXPORTED __attribute__((visibility("default")))
/* Declares `pointer` as a sanitizer's function, or NULL if the program has none. A call through it
 * is indirect: OSS-Fuzz rejects a target with direct calls to a sanitizer that it does not have. */
/* NOLINTBEGIN(bugprone-macro-parentheses): it declares */
#define OPTIONAL(type, pointer, name, parameters)                                                  \
    __attribute__((weak)) type name parameters;                                                    \
    static __typeof__(name) *const volatile pointer = name
/* NOLINTEND(bugprone-macro-parentheses) */
#define PRINTF_LIKE(format_at) __attribute__((format(printf, format_at, (format_at) + 1)))

/* The largest size that a request may have. Traces call it `half`. */
#define HALF ((size_t)PTRDIFF_MAX)

/* The status of a program that could not do its work, as opposed to one that found a fault. */
enum { STATUS_TROUBLE = 2 };

typedef uint64_t __attribute__((may_alias, aligned(1))) any_word;
typedef void op_function(const size_t *args);

static inline void *or_die(void *memory)
{
    if (memory == NULL) {
        perror("the harness itself has no memory");
        exit(STATUS_TROUBLE);
    }
    return memory;
}

/* Exits unless `error`, an errno, is 0. */
static inline void insist(int error, const char *what)
{
    if (error != 0) {
        fprintf(stderr, "the harness cannot %s: %s\n", what, strerror(error));
        exit(STATUS_TROUBLE);
    }
}

/* Makes sure that a growing array has room for `count` items. */
static inline void *with_room(void *array, size_t *room, size_t count, size_t item_bytes)
{
    if (count <= *room && array != NULL)
        return array;
    *room = count + count / 2 + 64;
    return or_die(realloc(array, *room * item_bytes));
}

ALWAYS_INLINE size_t least_of(size_t a, size_t b)
{
    return a < b ? a : b;
}

/* SIZE_MAX if it overflows. */
ALWAYS_INLINE size_t product(size_t a, size_t b)
{
    size_t result;
    return __builtin_mul_overflow(a, b, &result) ? SIZE_MAX : result;
}

static inline uint64_t hash_of(const void *data, size_t bytes)
{
    uint64_t hash = 1;
    for (size_t i = 0; i < bytes; i++) {
        hash = (hash ^ ((const uint8_t *)data)[i]) * UINT64_C(0x9E3779B97F4A7C15);
        hash ^= hash >> 32;
    }
    return hash;
}

/* A seeded generator, which draws the same numbers on every platform. */
static inline size_t draw_below(uint64_t *state, size_t bound)
{
    *state = *state * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
    return (size_t)((*state >> 32) * bound >> 32);
}

ALWAYS_INLINE size_t rounded(size_t bytes, size_t unit)
{
    return (bytes + unit - 1) / unit * unit;
}

ALWAYS_INLINE bool is_inside(const void *p, size_t bytes, const void *start, size_t room)
{
    const size_t offset = (uintptr_t)p - (uintptr_t)start;
    return offset < room && bytes <= room - offset;
}

#endif
