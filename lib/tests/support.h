/* What the unit tests share. Each test runs in a process of its own, once for each mode that it is
 * given, so it finds a new pool (the default one too), and a crash or a hang fails only that test.
 * An assertion may be made from any thread. */
#ifndef SGI_TESTS_SUPPORT_H
#define SGI_TESTS_SUPPORT_H

#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif

#include <sgi/alloc.h>

#include <errno.h>
#include <pthread.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#ifdef __cplusplus
extern "C" {
#endif

#define CMOCKA_DISABLE_DEPRECATION_WARNINGS /* the new names of cmocka 2 are not in 1.1 */
#include <cmocka.h>

#define COUNT(array) (sizeof(array) / sizeof *(array))

#define ADD_TEST(name, modes) add_test(__FILE__, #name, name, modes)
#define TEST(name, modes)                                                                          \
    static void name(void);                                                                        \
    __attribute__((constructor)) static void add_##name(void)                                      \
    {                                                                                              \
        ADD_TEST(name, modes);                                                                     \
    }                                                                                              \
    static void name(void)

/* The call returns NULL or false, and sets errno to this. */
#define assert_fails(call, error)                                                                  \
    do {                                                                                           \
        errno = 0;                                                                                 \
        assert_false(call);                                                                        \
        assert_int_equal(errno, error);                                                            \
    } while (0)

#define assert_aligned(p, align) assert_int_equal((uintptr_t)(p) % (align), 0)

enum mode {
    /* `pool` is created over the spy. Afterwards it must be whole, and give everything back. */
    UNCHECKED = 1 << 0,
    SHARED = 1 << 1,
    POISON = 1 << 2,
    FULL = 1 << 3,
    FIRST_LEVEL = 1 << 4,
    /* `pool` is the default one. */
    DEFAULT_CACHED = 1 << 5,
    DEFAULT_POISON = 1 << 6,
    DEFAULT_FULL = 1 << 7,
    /* The library has not been called. */
    NO_POOL = 1 << 8,
    /* With other modes: leave the test out of a build with ASan. */
    WITHOUT_ASAN = 1 << 9,

    EXACT = UNCHECKED | SHARED | POISON, /* the SGI algorithm to the byte */
    CREATED = EXACT | FULL | FIRST_LEVEL,
    DEFAULT = DEFAULT_CACHED | DEFAULT_POISON | DEFAULT_FULL,
    EVERY_POOL = CREATED | DEFAULT,
    POOLED = EVERY_POOL & ~FIRST_LEVEL
};

void add_test(const char *file, const char *name, void (*test)(void), unsigned modes);

extern sgi_pool *pool;
bool asan_is_present(void);

/* ---- An upstream that keeps accounts, and checks each size that comes back ---- */

extern const sgi_upstream spy_upstream;
extern struct spy {
    size_t requests; /* refused ones too */
    size_t resizes;
    size_t last_bytes;
    size_t live_bytes;
    size_t budget_bytes; /* for live_bytes */
} spy;

/* The spy refuses its next `count` requests. For ALWAYS, so does the library's malloc. */
#define ALWAYS SIZE_MAX
void refuse(size_t count);

/* If set, these run before each of this thread's calls of malloc, pthread_mutex_lock and
 * sched_yield. */
extern __thread void (*malloc_hook)(void), (*lock_hook)(void), (*yield_hook)(void);
/* While this is set, the thread finds each mutex that it tries taken. */
extern __thread bool mutexes_seem_taken;

/* If set, takes the place of the library's madvise, which only ever discards pages. */
extern int (*discard_hook)(void *p, size_t bytes);
int real_discard(void *p, size_t bytes);

/* ---- The library's clock, which stands still unless a test moves it ---- */

void pass_time(long ms);

/* ---- Blocks of `pool` ---- */

/* A block, or NULL. After the test it must still hold its pattern, and is freed. */
char *hold(size_t bytes);
/* The same end, but now. */
void drop(void *block);
void drop_all(void);
/* The upstream refuses from now on, and blocks of this size are held until there is none. */
void exhaust(size_t bytes);

/* A list of the default pool that runs through the blocks themselves, newest first. */
void *allocate_chain(size_t count, size_t bytes);
void free_chain(void *chain, size_t bytes);

void paint(void *p, size_t bytes, size_t seed);
void assert_painted(const void *p, size_t bytes, size_t seed);
void assert_whole(sgi_pool *checked);
/* heap_bytes, less all that the stats call free. */
size_t bytes_in_use(void);
sgi_oom_handler set_handler(bool (*retry)(void *ctx, size_t bytes), void *ctx);

/* ---- Threads, processes and chance ---- */

pthread_t start_thread(void *(*body)(void *), void *argument);
void *join_thread(pthread_t thread);

struct outcome {
    int status; /* as a shell gives it: 128 plus the number of a signal */
    char output[4096];
};
/* Runs `body` in a new process. */
struct outcome run_in_child(void (*body)(void));
void assert_contains(const char *text, const char *part);

/* Below `bound`. The state starts as any seed but 0. */
size_t random_below(uint64_t *state, size_t bound);

#ifdef __cplusplus
}
#endif

#endif
