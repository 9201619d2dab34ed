/* Ranges of objects: a bulk path for trivial types, and commit or roll back for the rest. */
#include "uninitialized.h"

#include <wchar.h>

/* A trivial fill doubles its start into a stretch, and then repeats that. A long stretch is slow to
 * make and crowds the cache; a short one takes many calls. */
enum { STRETCHES = 16, SHORTEST_STRETCH = 1024, LONGEST_STRETCH = 65536 };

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
    if (sgi_impl_product(count, type->size) > MAX_REQUEST)
        return fail_with(ENOMEM);
    return true;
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
static bool build_each(const sgi_type *type, char *first, size_t count, const char *from,
                       size_t stride)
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
    if (size == sizeof(wchar_t) && gap_to(first, size) == 0) {
        wchar_t word;
        memcpy(&word, value, sizeof word);
        wmemset((wchar_t *)(void *)first, word, bytes / sizeof word);
        return;
    }
    const size_t long_enough = smaller(bytes / STRETCHES, LONGEST_STRETCH);
    memcpy(first, value, size);
    for (size_t done = size, stretch = size; done < bytes;) {
        const size_t step = smaller(stretch, bytes - done);
        memcpy(first + done, first, step);
        done += step;
        if (stretch < SHORTEST_STRETCH || stretch < long_enough)
            stretch = done;
    }
}

bool sgi_uninitialized_copy(const sgi_type *type, const void *first, const void *last, void *result)
{
    size_t count;
    if (!sgi_range_count(type, first, last, &count))
        return false;
    if (type->copy != NULL || count == 0)
        return build_each(type, result, count, first, type->size);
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
        return build_each(type, first, count, value, 0);
    fill_bytes(first, count * type->size, value, type->size);
    return true;
}

bool sgi_uninitialized_default_n(const sgi_type *type, void *first, size_t count)
{
    if (!can_hold(type, count))
        return false;
    if (type->init != NULL || count == 0)
        return build_each(type, first, count, NULL, 0);
    memset(first, 0, count * type->size);
    return true;
}
