/* The allocator that the program would have had without this library: glibc's, a sanitizer's, or
 * one that it is linked with. It gives the pool its chunks, and takes every pointer that is not
 * ours. */
#ifndef SGI_PRELOAD_NEXT_H
#define SGI_PRELOAD_NEXT_H

#include "../src/base/base.h"

#include <stdatomic.h>

/* The linker sends the library's own calls of malloc and its relatives to these. */
void *next_malloc(size_t bytes) __asm__("__wrap_malloc");
void *next_calloc(size_t count, size_t size) __asm__("__wrap_calloc");
void *next_realloc(void *p, size_t bytes) __asm__("__wrap_realloc");
void next_free(void *p) __asm__("__wrap_free");
int next_posix_memalign(void **p, size_t align, size_t bytes) __asm__("__wrap_posix_memalign");
size_t next_usable_size(void *p) __asm__("__wrap_malloc_usable_size");
int next_trim(size_t kept_bytes);

/* Valgrind, with any of its tools, or a sanitizer. */
bool tools_are_running(void);

/* The default pool. NULL until the library's constructors have run, and for ever if it stands
 * aside. */
extern __attribute__((visibility("hidden"))) sgi_pool *_Atomic serving_pool;

static inline sgi_pool *pool_that_serves(void)
{
    return atomic_load_explicit(&serving_pool, memory_order_acquire);
}

#endif
