/* A growable array of objects of one sgi_type, in a pool.
 *
 * Moves     Elements move by memmove, so one must not point into itself. Only new elements are
 *           constructed, and only removed ones are destroyed.
 * Failure   A call that returns false has changed nothing: contents, size, capacity and pointers
 *           are as before. errno is ERANGE for a position out of range, ENOMEM for no memory or a
 *           size that overflows, EINVAL for a malformed range or type, or what a hook left there.
 * Sources   A value or range to be inserted may lie inside the vector itself.
 * Capacity  It goes 1, 2, 4, 8, or straight to what is needed if doubling is too little, and never
 *           falls. Growth invalidates every pointer into the vector. With checks on, the space
 *           between size and capacity is poisoned.
 * Cost      Inserting or erasing is linear in the elements built, destroyed and moved.
 * Threads   One at a time, unless all only read. Hooks and handlers must not use the vector.
 */
#ifndef SGI_VECTOR_H
#define SGI_VECTOR_H

#include "alloc.h"
#include "uninitialized.h"

#ifdef __cplusplus
extern "C" {
#pragma GCC diagnostic push /* the inline part is C */
#pragma GCC diagnostic ignored "-Wold-style-cast"
#pragma GCC diagnostic ignored "-Wzero-as-null-pointer-constant"
#endif

/* The fields are private. A vector may itself be moved by assignment or memmove. */
typedef struct sgi_vector {
    char *data;
    size_t size, capacity;
    size_t inline_capacity; /* the capacity if a push is a plain byte copy, else 0 */
    sgi_pool *pool;
    sgi_type type;
} sgi_vector;

/* Start a vector: empty, with `count` default elements, with `count` copies of `value`, or as a
 * copy of `from` in the same pool. `v` is raw memory. The pool, which may be sgi_default_pool(),
 * must outlive the vector; the type is copied. After a failure the vector is empty and holds no
 * memory. */
SGI_API void sgi_vector_init(sgi_vector *v, sgi_pool *pool, const sgi_type *type);
SGI_API bool sgi_vector_init_n(sgi_vector *v, sgi_pool *pool, const sgi_type *type, size_t count);
SGI_API bool sgi_vector_init_fill(sgi_vector *v, sgi_pool *pool, const sgi_type *type, size_t count,
                                  const void *value);
SGI_API bool sgi_vector_init_copy(sgi_vector *v, const sgi_vector *from);

/* Destroys the elements and frees the memory. What is left is an empty vector. */
SGI_API void sgi_vector_destroy(sgi_vector *v);

/* In elements. These and the accessors below take constant time. */
SGI_INLINE size_t sgi_vector_size(const sgi_vector *v);
SGI_INLINE size_t sgi_vector_capacity(const sgi_vector *v);
SGI_INLINE bool sgi_vector_empty(const sgi_vector *v);

/* The elements are [begin, end), and data is begin. All are NULL while the capacity is 0. */
SGI_INLINE void *sgi_vector_data(const sgi_vector *v);
SGI_INLINE void *sgi_vector_begin(const sgi_vector *v);
SGI_INLINE void *sgi_vector_end(const sgi_vector *v);

/* An element; or NULL, with ERANGE, if there is none. */
SGI_INLINE void *sgi_vector_at(const sgi_vector *v, size_t index);
SGI_INLINE void *sgi_vector_front(const sgi_vector *v);
SGI_INLINE void *sgi_vector_back(const sgi_vector *v);

/* sgi_vector_at as a T *: `*SGI_VECTOR_AT(&v, int, 3) = 7`. NULL, with EINVAL, if the elements do
 * not have T's size. */
#define SGI_VECTOR_AT(v, T, index) SGI_IMPL_AS_POINTER(T, sgi_impl_vector_at(v, index, sizeof(T)))

/* Append a copy of *value, in amortised constant time. The macro takes a pointer to the element's
 * own type, and so is much faster for trivial ones. It fails with EINVAL if the size is wrong. */
SGI_API bool sgi_vector_push(sgi_vector *v, const void *value);
#define SGI_VECTOR_PUSH(v, ...) sgi_impl_vector_push(v, __VA_ARGS__, sizeof *(__VA_ARGS__))

/* Destroys the last element. Fails with ERANGE if there is none. */
SGI_API bool sgi_vector_pop(sgi_vector *v);

/* Insert `count` copies of `value`, or copies of [first, last), before position `at` <= size. */
SGI_API bool sgi_vector_insert_n(sgi_vector *v, size_t at, size_t count, const void *value);
SGI_API bool sgi_vector_insert_range(sgi_vector *v, size_t at, const void *first, const void *last);

/* Destroy the element at a position, or those at positions [first, last), and close the gap. */
SGI_API bool sgi_vector_erase(sgi_vector *v, size_t at);
SGI_API bool sgi_vector_erase_range(sgi_vector *v, size_t first, size_t last);

/* Erase from the end, or append default elements or copies of `value`. */
SGI_API bool sgi_vector_resize(sgi_vector *v, size_t size);
SGI_API bool sgi_vector_resize_fill(sgi_vector *v, size_t size, const void *value);

/* Raises the capacity to exactly `capacity`, if it is lower. */
SGI_API bool sgi_vector_reserve(sgi_vector *v, size_t capacity);

/* Destroys the elements and keeps the capacity. */
SGI_API void sgi_vector_clear(sgi_vector *v);

#include "vector_inline.h"

#ifdef __cplusplus
#pragma GCC diagnostic pop
}
#endif

#endif
