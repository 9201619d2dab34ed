/* The malloc family on the default pool, for a library whose hook for free gets no size.
 *
 * Each call has the contract of its namesake in glibc, and the rules of <sgi/alloc.h> for failure,
 * threads and fork. Blocks are aligned for any type, and a request for 0 bytes gives a block.
 *
 * Family  A block from here goes back through sgi_free or sgi_realloc only, and these take no other
 *         block. Full checks report a mix-up, and abort.
 * Cost    With checks off, a block of up to 16 KiB has no header. Its size rounds up to a
 *         multiple of 16, or over 128 bytes by less than a quarter. One that is larger, or under
 *         about half of its alignment, comes from malloc and has a header. With full checks a tool
 *         sees exactly the bytes that were asked for. */
#ifndef SGI_MALLOC_H
#define SGI_MALLOC_H

#include "alloc.h"

#ifdef __cplusplus
extern "C" {
#endif

SGI_API void *sgi_malloc(size_t bytes);

/* Zeroed. A product that overflows fails with ENOMEM. */
SGI_API void *sgi_calloc(size_t count, size_t size);

/* A NULL `p` allocates. Otherwise 0 bytes frees, and returns NULL. After a failure `p` is live and
 * unchanged. The result is aligned as sgi_malloc's is, whatever `p` was. */
SGI_API void *sgi_realloc(void *p, size_t bytes);

/* A copy in a block from sgi_malloc. */
SGI_API char *sgi_strdup(const char *text);

/* NULL does nothing. Keeps errno. */
SGI_API void sgi_free(void *p);

/* How many bytes of a live block may be used: at least those that were asked for. 0 for NULL. */
SGI_API size_t sgi_usable_size(void *p);

/* `align` is a power of two, or the request fails with EINVAL. `bytes` need not be a multiple. */
SGI_API void *sgi_aligned_alloc(size_t align, size_t bytes);

#ifdef __cplusplus
}
#endif

#endif
