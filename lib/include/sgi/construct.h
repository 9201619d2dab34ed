/* Building and destroying objects in raw memory, for a type that is described at run time. */
#ifndef SGI_CONSTRUCT_H
#define SGI_CONSTRUCT_H

#include "compiler.h"

#include <stdbool.h>
#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

/* A NULL hook is trivial: zero bytes, a byte copy, nothing. A hook that returns false has left its
 * own slot unbuilt, and the errno that it set reaches the caller. Hooks must return. */
typedef struct sgi_type {
    size_t size;  /* more than 0, and a multiple of align */
    size_t align; /* a power of two; 0 serves a type that needs no more than malloc's alignment */
    bool (*init)(void *ctx, void *at);
    bool (*copy)(void *ctx, void *at, const void *from);
    void (*destroy)(void *ctx, void *at);
    void *ctx;
} sgi_type;

/* The initialiser of an sgi_type for a T with no hooks. */
#define SGI_TRIVIAL_TYPE(T)                                                                        \
    {                                                                                              \
        sizeof(T), SGI_ALIGNOF(T), SGI_IMPL_NULL, SGI_IMPL_NULL, SGI_IMPL_NULL, SGI_IMPL_NULL      \
    }

/* Build one object in the raw memory at `at`, by default or as a copy of another, `value`. False if
 * the hook failed. These calls allocate nothing, and are as thread-safe as the hooks. */
SGI_API bool sgi_construct(const sgi_type *type, void *at);
SGI_API bool sgi_construct_copy(const sgi_type *type, void *at, const void *value);

/* Destroy one object, or those in [first, last) in order. With no hook this costs nothing. */
SGI_API void sgi_destroy(const sgi_type *type, void *at);
SGI_API void sgi_destroy_range(const sgi_type *type, void *first, void *last);

#ifdef __cplusplus
}
#endif

#endif
