/* A set of address ranges that do not overlap. It is a splay tree, so it needs no memory of its
 * own, and work that goes through memory in order costs constant time. An empty set is NULL. */
#ifndef FUZZ_INTERPRETER_EXTENTS_H
#define FUZZ_INTERPRETER_EXTENTS_H

#include "../common.h"

#define EXTENT_FIELDS                                                                              \
    char *p;                                                                                       \
    size_t bytes;                                                                                  \
    struct extent *sides[2];

struct extent {
    EXTENT_FIELDS
};

/* Comes first in a struct that is kept in a set, and gives it `p` and `bytes`. */
#define EXTENT                                                                                     \
    union {                                                                                        \
        struct extent extent;                                                                      \
        struct {                                                                                   \
            EXTENT_FIELDS                                                                          \
        };                                                                                         \
    }

/* A member that shares a byte with this range, or NULL. No range is empty. */
void *extents_find(struct extent **set, const void *p, size_t bytes);
/* Adds it, unless a member overlaps it. Returns that member, or NULL. */
void *extents_add(struct extent **set, struct extent *extent);
void extents_remove(struct extent **set, const struct extent *extent);

#endif
