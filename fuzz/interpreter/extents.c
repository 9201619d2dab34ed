/* See extents.h. */
#include "extents.h"

enum { BELOW, ABOVE, OVERLAPS };

NO_SANITIZE static inline int side_of(const struct extent *node, uintptr_t p, size_t bytes)
{
    const uintptr_t start = (uintptr_t)node->p;
    if (p < start)
        return start - p < bytes ? OVERLAPS : BELOW;
    return p - start < node->bytes ? OVERLAPS : ABOVE;
}

/* Brings to the root a member that overlaps the range, or else a neighbour. Returns its side. */
NO_SANITIZE static int splay(struct extent **set, uintptr_t p, size_t bytes)
{
    struct extent *top = *set, *trees[2], **ends[2] = {&trees[BELOW], &trees[ABOVE]};
    int side;
    while ((side = side_of(top, p, bytes)) != OVERLAPS && top->sides[side] != NULL) {
        struct extent *const child = top->sides[side];
        if (child->sides[side] != NULL && side_of(child, p, bytes) == side) {
            top->sides[side] = child->sides[!side];
            child->sides[!side] = top;
            top = child;
        }
        *ends[!side] = top;
        ends[!side] = &top->sides[side];
        top = top->sides[side];
    }
    *ends[BELOW] = top->sides[BELOW];
    *ends[ABOVE] = top->sides[ABOVE];
    top->sides[BELOW] = trees[BELOW];
    top->sides[ABOVE] = trees[ABOVE];
    *set = top;
    return side;
}

NO_SANITIZE void *extents_find(struct extent **set, const void *p, size_t bytes)
{
    return *set != NULL && splay(set, (uintptr_t)p, bytes) == OVERLAPS ? *set : NULL;
}

NO_SANITIZE void *extents_add(struct extent **set, struct extent *extent)
{
    extent->sides[BELOW] = extent->sides[ABOVE] = NULL;
    if (*set != NULL) {
        const int side = splay(set, (uintptr_t)extent->p, extent->bytes);
        if (side == OVERLAPS)
            return *set;
        extent->sides[side] = (*set)->sides[side];
        extent->sides[!side] = *set;
        (*set)->sides[side] = NULL;
    }
    *set = extent;
    return NULL;
}

NO_SANITIZE void extents_remove(struct extent **set, const struct extent *extent)
{
    splay(set, (uintptr_t)extent->p, 1);
    struct extent *lower = extent->sides[BELOW];
    if (lower != NULL) {
        splay(&lower, (uintptr_t)extent->p, 1);
        lower->sides[ABOVE] = extent->sides[ABOVE];
    }
    *set = lower != NULL ? lower : extent->sides[ABOVE];
}
