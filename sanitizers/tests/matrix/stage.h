/* What the programs of the matrix share. Each runs on several stages, named by $STAGE as SIZE,POOL:
 *
 *   default   the default pool, as the library sets it up under the tool
 *   pooled    the same, but kept from using malloc: under ASan it has SGI_CHECKS=full
 *   buffer    a shared pool over a static buffer
 *   malloc    the default pool, with SGI_USE_MALLOC=1
 *   poison    the default pool, with SGI_CHECKS=poison
 *   libc      no pool, but malloc itself: what a tool says here, it must say of the default pool
 *
 * With ",unsized" after the name of the pool, the macros below make the calls of <sgi/malloc.h>.
 *
 * A report must name the lines that are marked "here", "earlier", "freed" and "allocated". */
#ifndef STAGE_H
#define STAGE_H

#include <sgi/alloc.h>
#include <sgi/malloc.h>
#include <sgi/vector.h>

#include <assert.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct stage {
    size_t size;
    enum { SIZED, UNSIZED, LIBC } family;
    sgi_pool *pool;
    sgi_pool_options options; /* for another pool of the same kind */
};

/* Macros, so that each call is on the program's own line. */
#define BY_FAMILY(s, sized, unsized, libc)                                                         \
    ((s).family == SIZED ? (sized) : (s).family == UNSIZED ? (unsized) : (libc))
#define ALLOCATE(s, bytes)                                                                         \
    BY_FAMILY(s, sgi_pool_allocate((s).pool, bytes), sgi_malloc(bytes), libc.malloc(bytes))
#define ALLOCATE_ALIGNED(s, bytes, align)                                                          \
    BY_FAMILY(s, sgi_pool_allocate_aligned((s).pool, bytes, align),                                \
              sgi_aligned_alloc(align, bytes), libc.memalign(align, bytes))
#define RESIZE(s, p, old_bytes, bytes)                                                             \
    BY_FAMILY(s, sgi_pool_reallocate((s).pool, p, old_bytes, bytes), sgi_realloc(p, bytes),        \
              libc.realloc(p, bytes))
#define FREE(s, p, bytes)                                                                          \
    BY_FAMILY(s, sgi_pool_deallocate((s).pool, p, bytes), sgi_free(p), libc.free(p))
#define FREE_ALIGNED(s, p, bytes, align)                                                           \
    BY_FAMILY(s, sgi_pool_deallocate_aligned((s).pool, p, bytes, align), sgi_free(p), libc.free(p))

/* Through pointers, or the compiler would refuse the mistakes. */
extern const struct libc {
    void *(*malloc)(size_t bytes);
    void *(*memalign)(size_t align, size_t bytes);
    void *(*realloc)(void *p, size_t bytes);
    void (*free)(void *p);
} libc;

/* 24,default unless $STAGE says otherwise. */
struct stage enter_stage(void);

/* A block of the stage's size, written all over, between two that stay live. */
char *flanked_block(struct stage stage);

/* Makes the call in another thread, and waits for it. */
void in_thread(void (*call)(struct stage, char *), struct stage stage, char *block);

/* Runs `first` to its end and then `second`, each in a thread, in a way that no tool can see. */
void race(void (*first)(struct stage, char *), void (*second)(struct stage, char *),
          struct stage stage, char *block);

/* Branches on the value, which is the only kind of read that MSan reports. */
void use(int value);

/* Overwrites the dead part of the stack, where a leak checker could find a dropped pointer. */
void wipe_stack(void);

/* plain.c, which is never built with a sanitizer. */
char *plain_allocate(sgi_pool *pool, size_t bytes);
void plain_deallocate(sgi_pool *pool, char *p, size_t bytes);
void plain_write(char *p);
void plain_await_turn(int turn);
void plain_end_turn(void);

#endif
