/* Ranges of objects: a bulk path for trivial types, and commit or roll back for the rest. */
#include "range.h"

/* A trivial fill repeats a stretch of about this size, which stays in the nearest cache. */
enum { STRETCH_BYTES = 16384 };

bool sgi_range_count(const sgi_type *type, const void *first, const void *last, size_t *count)
{
    const size_t bytes = (uintptr_t)last - (uintptr_t)first;
    if (type->size == 0 || bytes > MAX_REQUEST || bytes % type->size != 0)
        return fail_with(EINVAL);
    *count = bytes / type->size;
    return true;
}

static bool can_hold(const sgi_type *type, size_t count)
{
    if (type->size == 0)
        return fail_with(EINVAL);
    return sgi_impl_product(count, type->size) <= MAX_REQUEST || fail_with(ENOMEM);
}

void sgi_roll_back(const sgi_type *type, char *first, size_t count)
{
    const int hook_errno = errno;
    while (count > 0) {
        count--;
        sgi_destroy(type, first + count * type->size);
    }
    errno = hook_errno;
}

/* Builds slot i from `from + i * stride`, or by default if `from` is NULL. */
static bool build(const sgi_type *type, char *first, size_t count, const char *from, size_t stride)
{
    for (size_t built = 0; built < count; built++) {
        char *const at = first + built * type->size;
        const bool ok = from != NULL ? sgi_construct_copy(type, at, from + built * stride)
                                     : sgi_construct(type, at);
        if (!ok) {
            sgi_roll_back(type, first, built);
            return false;
        }
    }
    return true;
}

/* The value's bytes are copied and never compared: its padding may be unwritten. */
static void fill_bytes(char *first, size_t bytes, const void *value, size_t size)
{
    if (size == 1) {
        memset(first, *(const unsigned char *)value, bytes);
        return;
    }
    memcpy(first, value, size);
    for (size_t done = size, stretch = size; done < bytes;) {
        const size_t step = smaller(stretch, bytes - done);
        memcpy(first + done, first, step);
        done += step;
        if (stretch < STRETCH_BYTES)
            stretch = done;
    }
}

bool sgi_uninitialized_copy(const sgi_type *type, const void *first, const void *last, void *result)
{
    size_t count;
    if (!sgi_range_count(type, first, last, &count))
        return false;
    if (type->copy != NULL || count == 0)
        return build(type, result, count, first, type->size);
    memcpy(result, first, count * type->size);
    return true;
}

bool sgi_uninitialized_fill(const sgi_type *type, void *first, void *last, const void *value)
{
    size_t count;
    return sgi_range_count(type, first, last, &count) &&
           sgi_uninitialized_fill_n(type, first, count, value);
}

bool sgi_uninitialized_fill_n(const sgi_type *type, void *first, size_t count, const void *value)
{
    if (!can_hold(type, count))
        return false;
    if (type->copy != NULL || count == 0)
        return build(type, first, count, value, 0);
    fill_bytes(first, count * type->size, value, type->size);
    return true;
}

bool sgi_uninitialized_default_n(const sgi_type *type, void *first, size_t count)
{
    if (!can_hold(type, count))
        return false;
    if (type->init != NULL || count == 0)
        return build(type, first, count, NULL, 0);
    memset(first, 0, count * type->size);
    return true;
}
