/* What uninitialized.c shares with the vector. */
#ifndef SGI_RANGE_H
#define SGI_RANGE_H

#include "../base/base.h"

#include "../../include/sgi/uninitialized.h"

static inline bool fail_with(int error)
{
    errno = error;
    return false;
}

/* The objects in [first, last). False, with EINVAL, if that is no range of them. */
bool sgi_range_count(const sgi_type *type, const void *first, const void *last, size_t *count);

/* Destroys `count` objects, last first. Keeps errno. */
void sgi_roll_back(const sgi_type *type, char *first, size_t count);

#endif
