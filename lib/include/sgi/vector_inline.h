/* The inline part of <sgi/vector.h>. Not for direct use. */
#ifndef SGI_VECTOR_INLINE_H
#define SGI_VECTOR_INLINE_H

/* Sets errno for a bad access, and returns NULL. `size` is the element size that was assumed. */
SGI_API void *sgi_impl_vector_refuse(const sgi_vector *v, size_t size);

SGI_TRUSTED static inline void *sgi_impl_vector_at(const sgi_vector *v, size_t index, size_t size)
{
    if (SGI_LIKELY(size == v->type.size && index < v->size))
        return v->data + index * size;
    return sgi_impl_vector_refuse(v, size);
}

/* NULL unless an element of this size can simply be copied to the result. */
SGI_TRUSTED static inline void *sgi_impl_vector_extend(sgi_vector *v, size_t size)
{
    if (SGI_LIKELY(size == v->type.size && v->size < v->inline_capacity))
        return v->data + v->size++ * size;
    return NULL;
}

SGI_API bool sgi_impl_vector_push_slow(sgi_vector *v, const void *value, size_t size);

static inline bool sgi_impl_vector_push(sgi_vector *v, const void *value, size_t size)
{
    void *const slot = sgi_impl_vector_extend(v, size);
    if (!SGI_LIKELY(slot != NULL))
        return sgi_impl_vector_push_slow(v, value, size);
    __builtin_memcpy(slot, value, size);
    return true;
}

SGI_INLINE size_t sgi_vector_size(const sgi_vector *v)
{
    return v->size;
}

SGI_INLINE size_t sgi_vector_capacity(const sgi_vector *v)
{
    return v->capacity;
}

SGI_INLINE bool sgi_vector_empty(const sgi_vector *v)
{
    return v->size == 0;
}

SGI_INLINE void *sgi_vector_data(const sgi_vector *v)
{
    return v->data;
}

SGI_INLINE void *sgi_vector_begin(const sgi_vector *v)
{
    return v->data;
}

SGI_INLINE void *sgi_vector_end(const sgi_vector *v)
{
    return v->data != NULL ? v->data + v->size * v->type.size : NULL;
}

SGI_INLINE void *sgi_vector_at(const sgi_vector *v, size_t index)
{
    return sgi_impl_vector_at(v, index, v->type.size);
}

SGI_INLINE void *sgi_vector_front(const sgi_vector *v)
{
    return sgi_vector_at(v, 0);
}

SGI_INLINE void *sgi_vector_back(const sgi_vector *v)
{
    return sgi_vector_at(v, v->size - 1);
}

#endif
