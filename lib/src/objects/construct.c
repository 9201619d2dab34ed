/* One object at a time: run the hook, or do the trivial thing. */
#include "../base/tools.h"

#include "../../include/sgi/construct.h"

bool sgi_construct(const sgi_type *type, void *at)
{
    if (type->init == NULL) {
        memset(at, 0, type->size);
        return true;
    }
    mark_callback();
    return type->init(type->ctx, at);
}

bool sgi_construct_copy(const sgi_type *type, void *at, const void *value)
{
    if (type->copy == NULL) {
        memcpy(at, value, type->size);
        return true;
    }
    mark_callback();
    return type->copy(type->ctx, at, value);
}

void sgi_destroy(const sgi_type *type, void *at)
{
    if (type->destroy == NULL)
        return;
    mark_callback();
    type->destroy(type->ctx, at);
    mark_callback_returned();
}

void sgi_destroy_range(const sgi_type *type, void *first, void *last)
{
    if (type->destroy == NULL || type->size == 0)
        return;
    for (char *at = first; (uintptr_t)at < (uintptr_t)last; at += type->size)
        sgi_destroy(type, at);
}
