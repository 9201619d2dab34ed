/* The SGI two-level allocator.
 *
 * Blocks of 1 to 128 bytes come from 16 free lists, and larger ones from the pool's upstream; the
 * default pool has size classes up to 16 KiB. A live block has no header, so the caller gives its
 * size back. These rules hold for every call:
 *
 * Ownership  A block goes back to its own pool, with the size (and alignment) it was asked with.
 * Zero       A request for 0 bytes returns NULL. That is no failure: errno is untouched.
 * Failure    The pool's handler runs. If there is none or it gives up: NULL, errno is ENOMEM.
 *            A size over PTRDIFF_MAX, or a product that overflows, fails at once with no handler.
 * Alignment  8 bytes; 16 where the size is a multiple of 16 and malloc's blocks are 16-aligned.
 * Threads    Any thread may use the default pool or a pool made with `threads`. Other pools serve
 *            one thread at a time. A fiber may change threads between calls, or in a handler.
 *            No call is safe in a signal handler.
 * Fork       The child may use the default pool, and any other that no thread was using.
 * Misuse     A wrong pointer, size or pool is undefined unless checks are full. Then, and for a
 *            block given back with size 0 at any level, the program gets a report and aborts.
 *            Under memcheck, full checks make it an error of that tool's, and the run goes on.
 * Cost       With checks off, a small block is a list pop or push, inline.
 */
#ifndef SGI_ALLOC_H
#define SGI_ALLOC_H

#include "compiler.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* MAJOR.MINOR.PATCH. The soname, pkg-config and CMake take theirs from here. */
#define SGI_VERSION "0.4.0"

#ifdef __cplusplus
extern "C" {
#pragma GCC diagnostic push /* the inline part is C */
#pragma GCC diagnostic ignored "-Wold-style-cast"
#pragma GCC diagnostic ignored "-Wzero-as-null-pointer-constant"
#endif

typedef struct sgi_pool sgi_pool;

/* Where a pool gets all its memory, its own record too. Results are aligned as malloc's are, and
 * NULL is a refusal. Sizes are never 0 or over PTRDIFF_MAX, and come back as they were asked.
 * A shared pool makes these calls under its lock. They must return, and not use that pool. */
typedef struct sgi_upstream {
    void *(*allocate)(void *ctx, size_t bytes);
    void (*deallocate)(void *ctx, void *p, size_t bytes);
    /* May be NULL. A refusal leaves `p` as it was. */
    void *(*reallocate)(void *ctx, void *p, size_t old_bytes, size_t new_bytes);
    void *ctx;
} sgi_upstream;

typedef enum sgi_checks {
    SGI_CHECKS_AUTO,   /* as $SGI_CHECKS says; else full under Valgrind, ASan or MSan; else off */
    SGI_CHECKS_OFF,    /* the inline fast path */
    SGI_CHECKS_POISON, /* the same layout, but a tool sees free, uncut and slack bytes as invalid */
    SGI_CHECKS_FULL    /* adds red zones, a quarantine and a check of each free; needs no tool */
} sgi_checks;

typedef struct sgi_pool_options {
    const sgi_upstream *upstream; /* NULL: malloc, realloc and free */
    bool threads;                 /* shared, under a lock */
    bool use_malloc;              /* first level only: every block comes from the upstream */
    sgi_checks checks;
} sgi_pool_options;

/* Runs when a request for `bytes` cannot be satisfied. True starts the request over; false gives
 * up. No lock is held and the pool is whole: it may free (but not a block that is being resized),
 * allocate, trim, replace itself, longjmp or throw. It may run in several threads at once.
 * A NULL `retry` is no handler. */
typedef struct sgi_oom_handler {
    bool (*retry)(void *ctx, size_t bytes);
    void *ctx;
} sgi_oom_handler;

/* What is left of heap_bytes after the other fields is live, in quarantine, or in the cache of
 * another thread. */
typedef struct sgi_stats {
    size_t heap_bytes;  /* in chunks, without their metadata; blocks of the upstream do not count */
    size_t uncut_bytes; /* free, and in none of the classes below */
    size_t free_blocks[16]; /* of 8, 16, ... 128 bytes */
} sgi_stats;

/* ---- The default pool: process-wide, needs no set-up, usable before main and after it ---- */

/* With checks off, each thread caches freed blocks of up to 16 KiB, and pages that stay free for a
 * second or two go back to the system during later calls. Under ASan, LSan or TSan it takes each
 * block from malloc, unless $SGI_CHECKS names a level. */

/* A block of `bytes`, not initialised, which the caller owns until it gives it back. */
SGI_FAST void *sgi_allocate(size_t bytes);

/* Gives a block back, from any thread. `bytes` is as requested. NULL does nothing. Never fails. */
SGI_FAST void sgi_deallocate(void *p, size_t bytes);

/* Resizes a block, which may move, and keeps the smaller size's worth of contents. A NULL `p`
 * allocates and ignores `old_bytes`. 0 `new_bytes` frees and returns NULL. Even shrinking may fail;
 * after a failure, `p` is live and unchanged. */
SGI_FAST void *sgi_reallocate(void *p, size_t old_bytes, size_t new_bytes);

/* Never NULL. Valid in every call but sgi_pool_destroy. */
SGI_INLINE sgi_pool *sgi_default_pool(void);

/* For tests: makes the `call`th allocating or growing call from now fail, and if `lasting` all
 * later ones. 0 ends it. It counts as $SGI_FAIL_AT does, in all threads, and in all pools that have
 * checks. False, with no effect, if the default pool runs inline: use a sanitizer, or
 * SGI_CHECKS=full. */
SGI_API bool sgi_fail_at(unsigned long long call, bool lasting);

/* ---- Any pool ---- */

/* NULL or all-zero options: one thread, over malloc. The options and the upstream are copied.
 * Fails with ENOMEM, or with EINVAL for an unknown check level or an incomplete upstream. */
SGI_API sgi_pool *sgi_pool_create(const sgi_pool_options *options);

/* Gives every chunk back, unpoisoned. Live blocks are leaks: full checks report them and abort.
 * Otherwise small ones go with their chunks, and those of the first level are never given back.
 * No other call on the pool may be under way. NULL does nothing. */
SGI_API void sgi_pool_destroy(sgi_pool *pool);

/* As the three calls of the default pool. */
SGI_FAST void *sgi_pool_allocate(sgi_pool *pool, size_t bytes);
SGI_FAST void sgi_pool_deallocate(sgi_pool *pool, void *p, size_t bytes);
SGI_API void *sgi_pool_reallocate(sgi_pool *pool, void *p, size_t old_bytes, size_t new_bytes);

/* `align` is a power of two, or the request fails with EINVAL. Above malloc's alignment a block
 * costs `align` bytes more. A block from here goes back with the same size and alignment, and
 * cannot be reallocated. */
SGI_FAST void *sgi_pool_allocate_aligned(sgi_pool *pool, size_t bytes, size_t align);
SGI_FAST void sgi_pool_deallocate_aligned(sgi_pool *pool, void *p, size_t bytes, size_t align);

/* Returns the handler that it replaces, which another thread may still be running. A new pool has
 * none. */
SGI_API sgi_oom_handler sgi_pool_set_oom_handler(sgi_pool *pool, sgi_oom_handler handler);

/* A ready-made `retry`: prints "out of memory" on stderr and exits with status 1. */
SGI_API bool sgi_oom_exit(void *ctx, size_t bytes);

/* Gives back the chunks that are wholly free, and returns how far heap_bytes fell. Empties the
 * quarantine and the caller's thread cache first. A block in another thread's cache keeps its
 * chunk. The default pool, with checks off, also gives the system each free page of the chunks that
 * stay; those still count in heap_bytes. It lets other threads in as it goes. Needs no memory.
 * Linear in the free blocks and pages. */
SGI_API size_t sgi_pool_trim(sgi_pool *pool);

/* Counts when called, so the fast path pays nothing. Linear in the free blocks, and trusts them:
 * ask sgi_pool_check first about a pool that may be damaged. */
SGI_INLINE sgi_stats sgi_pool_stats(sgi_pool *pool);

/* NULL if every invariant holds, else a static string that names a broken one. Ends on a damaged
 * pool too; it trusts only the pool's record. It does not look into the caches of other threads.
 * Linear in the size of the heap at worst. */
SGI_API const char *sgi_pool_check(sgi_pool *pool);

/* ---- The typed layer: room for objects of type T, aligned for T, not initialised ---- */

/* These return a T *. A block goes back with the same type and count. */
#define SGI_NEW(pool, T) SGI_NEW_ARRAY(pool, T, 1)
#define SGI_DELETE(pool, T, p) SGI_DELETE_ARRAY(pool, T, p, 1)
#define SGI_NEW_ARRAY(pool, T, count)                                                              \
    SGI_IMPL_AS_POINTER(T, sgi_pool_allocate_array(pool, count, sizeof(T), SGI_ALIGNOF(T)))
#define SGI_DELETE_ARRAY(pool, T, p, count)                                                        \
    sgi_pool_deallocate_array(pool, p, count, sizeof(T), SGI_ALIGNOF(T))
/* Any larger count fails at once. */
#define SGI_MAX_COUNT(T) (SGI_IMPL_AS_SIZE(PTRDIFF_MAX) / sizeof(T))

/* The same for a type that is known only at run time. */
SGI_FAST void *sgi_pool_allocate_array(sgi_pool *pool, size_t count, size_t size, size_t align);
SGI_FAST void sgi_pool_deallocate_array(sgi_pool *pool, void *p, size_t count, size_t size,
                                        size_t align);

#include "fast_path.h"

#ifdef __cplusplus
#pragma GCC diagnostic pop
}
#endif

#endif
