/* Building a range of objects in raw memory.
 *
 * Each call commits or rolls back. True: every slot is built. False: the slots built so far were
 * destroyed once each, last first, and no other slot was touched. A source must not overlap the
 * slots. Trivial types go through memcpy and memset.
 *
 * These are false at once, with nothing touched: a count whose size in bytes is over PTRDIFF_MAX
 * (errno is ENOMEM); a type of size 0, or a range that runs backwards or does not hold a whole
 * number of objects (EINVAL). An empty range may be NULL to NULL. */
#ifndef SGI_UNINITIALIZED_H
#define SGI_UNINITIALIZED_H

#include "construct.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Copies of [first, last), from `result` on. */
SGI_API bool sgi_uninitialized_copy(const sgi_type *type, const void *first, const void *last,
                                    void *result);

/* Copies of `value`, in [first, last) or in `count` slots. */
SGI_API bool sgi_uninitialized_fill(const sgi_type *type, void *first, void *last,
                                    const void *value);
SGI_API bool sgi_uninitialized_fill_n(const sgi_type *type, void *first, size_t count,
                                      const void *value);

/* `count` default objects. */
SGI_API bool sgi_uninitialized_default_n(const sgi_type *type, void *first, size_t count);

#ifdef __cplusplus
}
#endif

#endif
