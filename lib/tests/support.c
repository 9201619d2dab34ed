/* The spy, held blocks and small helpers. See support.h. */
#include "support.h"

#include <stdatomic.h>
#include <sys/mman.h>

struct spy spy = {.budget_bytes = SIZE_MAX};
static atomic_size_t refusals;

void refuse(size_t count)
{
    refusals = count;
}

__thread void (*malloc_hook)(void), (*lock_hook)(void), (*yield_hook)(void);
int (*discard_hook)(void *p, size_t bytes);

static atomic_long clock_ms;

void pass_time(long ms)
{
    atomic_fetch_add_explicit(&clock_ms, ms, memory_order_relaxed); /* hides no race */
}

/* NOLINTBEGIN(bugprone-reserved-identifier): the names are the linker's, for --wrap */
void *__real_malloc(size_t bytes);
void *__wrap_malloc(size_t bytes);
void *__real_realloc(void *p, size_t bytes);
void *__wrap_realloc(void *p, size_t bytes);
int __real_clock_gettime(clockid_t clock, struct timespec *now);
int __wrap_clock_gettime(clockid_t clock, struct timespec *now);
int __real_madvise(void *p, size_t bytes, int advice);
int __wrap_madvise(void *p, size_t bytes, int advice);
int __real_pthread_mutex_lock(pthread_mutex_t *mutex);
int __wrap_pthread_mutex_lock(pthread_mutex_t *mutex);
int __real_pthread_mutex_trylock(pthread_mutex_t *mutex);
int __wrap_pthread_mutex_trylock(pthread_mutex_t *mutex);
int __real_sched_yield(void);
int __wrap_sched_yield(void);

int __wrap_pthread_mutex_lock(pthread_mutex_t *mutex)
{
    if (lock_hook != NULL)
        lock_hook();
    return __real_pthread_mutex_lock(mutex);
}

__thread bool mutexes_seem_taken;

int __wrap_pthread_mutex_trylock(pthread_mutex_t *mutex)
{
    return mutexes_seem_taken ? EBUSY : __real_pthread_mutex_trylock(mutex);
}

int __wrap_sched_yield(void)
{
    if (yield_hook != NULL)
        yield_hook();
    return __real_sched_yield();
}

int real_discard(void *p, size_t bytes)
{
    return __real_madvise(p, bytes, MADV_DONTNEED);
}

int __wrap_madvise(void *p, size_t bytes, int advice)
{
    assert_int_equal(advice, MADV_DONTNEED);
    return (discard_hook != NULL ? discard_hook : real_discard)(p, bytes);
}

void *__wrap_malloc(size_t bytes)
{
    if (malloc_hook != NULL)
        malloc_hook();
    return refusals == ALWAYS ? NULL : __real_malloc(bytes);
}

void *__wrap_realloc(void *p, size_t bytes)
{
    return refusals == ALWAYS ? NULL : __real_realloc(p, bytes);
}

/* The library's clock. */
int __wrap_clock_gettime(clockid_t clock, struct timespec *now)
{
    if (clock != CLOCK_MONOTONIC_COARSE)
        return __real_clock_gettime(clock, now);
    const long ms = atomic_load_explicit(&clock_ms, memory_order_relaxed);
    *now = (struct timespec){.tv_sec = ms / 1000, .tv_nsec = ms % 1000 * 1000000};
    return 0;
}
/* NOLINTEND(bugprone-reserved-identifier) */

union receipt {
    size_t bytes;
    max_align_t alignment;
};

static void *spy_allocate(void *ctx, size_t bytes)
{
    assert_ptr_equal(ctx, &spy);
    assert_in_range(bytes, 1, PTRDIFF_MAX);
    spy.requests++;
    spy.last_bytes = bytes;
    const size_t refusals_left = refusals;
    if (refusals_left != 0 && refusals_left != ALWAYS)
        refusals--;
    if (refusals_left != 0 || spy.live_bytes + bytes > spy.budget_bytes)
        return NULL;
    union receipt *const receipt = __real_malloc(sizeof *receipt + bytes);
    if (receipt == NULL)
        abort();
    receipt->bytes = bytes;
    spy.live_bytes += bytes;
    return receipt + 1;
}

static void spy_deallocate(void *ctx, void *p, size_t bytes)
{
    union receipt *const receipt = (union receipt *)p - 1;
    assert_ptr_equal(ctx, &spy);
    assert_int_equal(bytes, receipt->bytes);
    paint(p, bytes, 0); /* ASan objects if any of it is still poisoned */
    assert_painted(p, bytes, 0);
    spy.live_bytes -= bytes;
    free(receipt);
}

static void *spy_reallocate(void *ctx, void *p, size_t old_bytes, size_t new_bytes)
{
    spy.resizes++;
    void *const moved = spy_allocate(ctx, new_bytes);
    if (moved != NULL) {
        memcpy(moved, p, old_bytes < new_bytes ? old_bytes : new_bytes);
        spy_deallocate(ctx, p, old_bytes);
    }
    return moved;
}

const sgi_upstream spy_upstream = {spy_allocate, spy_deallocate, spy_reallocate, &spy};

/* ---- Blocks ---- */

static unsigned char pattern(size_t seed, size_t offset)
{
    return (unsigned char)(seed % 251 + offset);
}

void paint(void *p, size_t bytes, size_t seed)
{
    assert_non_null(p);
    for (size_t i = 0; i < bytes; i++)
        ((unsigned char *)p)[i] = pattern(seed, i);
}

void assert_painted(const void *p, size_t bytes, size_t seed)
{
    size_t intact_bytes = 0;
    while (intact_bytes < bytes &&
           ((const unsigned char *)p)[intact_bytes] == pattern(seed, intact_bytes))
        intact_bytes++;
    assert_int_equal(intact_bytes, bytes);
}

static struct held {
    char *block;
    size_t bytes;
} held[1 << 16];
static size_t held_count;

char *hold(size_t bytes)
{
    char *const block = sgi_pool_allocate(pool, bytes);
    if (block != NULL) {
        assert_true(held_count < COUNT(held));
        paint(block, bytes, (uintptr_t)block);
        held[held_count++] = (struct held){block, bytes};
    }
    return block;
}

void drop(void *block)
{
    size_t at = held_count;
    while (at > 0 && held[at - 1].block != block)
        at--;
    assert_true(at > 0);
    const size_t bytes = held[at - 1].bytes;
    held[at - 1] = held[--held_count];
    assert_painted(block, bytes, (uintptr_t)block);
    sgi_pool_deallocate(pool, block, bytes);
}

void drop_all(void)
{
    while (held_count != 0)
        drop(held[held_count - 1].block);
}

void exhaust(size_t bytes)
{
    refuse(ALWAYS);
    while (hold(bytes) != NULL)
        continue;
}

void *allocate_chain(size_t count, size_t bytes)
{
    void *chain = NULL;
    while (count-- > 0) {
        void **const block = sgi_allocate(bytes);
        assert_non_null(block);
        *block = chain;
        chain = block;
    }
    return chain;
}

void free_chain(void *chain, size_t bytes)
{
    while (chain != NULL) {
        void *const next = *(void **)chain;
        sgi_deallocate(chain, bytes);
        chain = next;
    }
}

void assert_whole(sgi_pool *checked)
{
    const char *const broken = sgi_pool_check(checked);
    assert_string_equal(broken != NULL ? broken : "whole", "whole");
}

size_t bytes_in_use(void)
{
    const sgi_stats stats = sgi_pool_stats(pool);
    size_t free_bytes = stats.uncut_bytes;
    for (size_t c = 0; c < COUNT(stats.free_blocks); c++)
        free_bytes += stats.free_blocks[c] * 8 * (c + 1);
    assert_true(free_bytes <= stats.heap_bytes);
    return stats.heap_bytes - free_bytes;
}

sgi_oom_handler set_handler(bool (*retry)(void *ctx, size_t bytes), void *ctx)
{
    return sgi_pool_set_oom_handler(pool, (sgi_oom_handler){retry, ctx});
}

/* ---- Threads and chance ---- */

pthread_t start_thread(void *(*body)(void *), void *argument)
{
    pthread_t thread;
    assert_int_equal(pthread_create(&thread, NULL, body, argument), 0);
    return thread;
}

void *join_thread(pthread_t thread)
{
    void *result = NULL;
    assert_int_equal(pthread_join(thread, &result), 0);
    return result;
}

/* Marsaglia's xorshift. */
size_t random_below(uint64_t *state, size_t bound)
{
    *state ^= *state << 13;
    *state ^= *state >> 7;
    *state ^= *state << 17;
    return (size_t)((*state >> 16) % bound);
}
