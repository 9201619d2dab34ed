/* Makes each atomic operation a preemption point. The code under test is built with TSan, which
 * turns those operations into calls, and the linker sends the calls here (see wrap-atomics.sh).
 * Only programs with TSan link this file.
 *
 * TSan knows nothing of fences, and takes a volatile access for a plain one. Both would give false
 * races, so they are modelled here. */
#include "scheduler.h"
#include "tsan.h"

/* NOLINTBEGIN(bugprone-reserved-identifier,bugprone-macro-parentheses): TSan's and the linker's */
__extension__ typedef unsigned __int128 uint128_t;
void __tsan_func_entry(const void *pc);
void __tsan_func_exit(void);

enum { RELAXED, CONSUME, ACQUIRE, RELEASE, ACQUIRE_RELEASE, ORDER_MASK = 0x7FFF };

/* ---- Fences. The model errs towards too much order, and so towards silence. ---- */

static _Thread_local bool has_release_fence;                /* later writes release */
static _Thread_local const volatile void *unacquired[1024]; /* for a later acquire fence */
static _Thread_local size_t unacquired_count;

static bool acquires(int order)
{
    return order != RELAXED && order != RELEASE;
}

/* A compare-and-swap that fails may have a weaker order. */
static void begin(struct action action, int order, bool reads, bool writes)
{
    preemption_point(action);
    order &= ORDER_MASK;
    if (writes && has_release_fence && order < RELEASE)
        tsan_release(action.object);
    if (reads && (!acquires(order) || action.expected != NULL) &&
        unacquired[(unacquired_count - 1) % LENGTH(unacquired)] != action.object)
        unacquired[unacquired_count++ % LENGTH(unacquired)] = action.object;
    __tsan_func_entry(action.pc); /* or reports would lack the caller's frame */
}

static void end(bool changed)
{
    __tsan_func_exit();
    if (changed)
        scheduler_note_change();
}

EXPORTED void __wrap___tsan_atomic_thread_fence(int order);
void __wrap___tsan_atomic_thread_fence(int order)
{
    has_release_fence |= order >= RELEASE;
    if (!acquires(order))
        return;
    for (size_t i = 0; i < least_of(unacquired_count, LENGTH(unacquired)); i++) {
        tsan_acquire(unacquired[i]);
        unacquired[i] = NULL;
    }
    unacquired_count = 0;
}

/* ---- The operations ---- */

#define AT(what, p) ((struct action){what, p, __builtin_return_address(0), NULL, 0})
#define WRAPPER(type, name, ...)                                                                   \
    type __real___tsan_##name(__VA_ARGS__);                                                        \
    EXPORTED type __wrap___tsan_##name(__VA_ARGS__);                                               \
    type __wrap___tsan_##name(__VA_ARGS__)

#define UPDATE(bits, name, what)                                                                   \
    WRAPPER(uint##bits##_t, atomic##bits##_##name, volatile uint##bits##_t *p, uint##bits##_t v,   \
            int order)                                                                             \
    {                                                                                              \
        begin(AT(what, p), order, true, true);                                                     \
        const uint##bits##_t old = __real___tsan_atomic##bits##_##name(p, v, order);               \
        end(*p != old);                                                                            \
        return old;                                                                                \
    }

/* The compiler reports a volatile access here, and then makes it. Such accesses are taken to be
 * relaxed atomics, as code from before C11 means them. */
#define VOLATILE(name, what, writes)                                                               \
    EXPORTED void __tsan_##name(const volatile void *p);                                           \
    void __tsan_##name(const volatile void *p)                                                     \
    {                                                                                              \
        begin(AT(what, p), RELAXED, !writes, writes);                                              \
        end(writes);                                                                               \
    }

#define WIDTH(bits, bytes)                                                                         \
    WRAPPER(uint##bits##_t, atomic##bits##_load, const volatile uint##bits##_t *p, int order)      \
    {                                                                                              \
        begin(AT("an atomic load", p), order, true, false);                                        \
        const uint##bits##_t value = __real___tsan_atomic##bits##_load(p, order);                  \
        end(false);                                                                                \
        return value;                                                                              \
    }                                                                                              \
    WRAPPER(void, atomic##bits##_store, volatile uint##bits##_t *p, uint##bits##_t v, int order)   \
    {                                                                                              \
        begin(AT("an atomic store", p), order, false, true);                                       \
        const bool changes = *p != v;                                                              \
        __real___tsan_atomic##bits##_store(p, v, order);                                           \
        end(changes);                                                                              \
    }                                                                                              \
    WRAPPER(uint##bits##_t, atomic##bits##_compare_exchange_val, volatile uint##bits##_t *p,       \
            uint##bits##_t expected, uint##bits##_t v, int order, int failure_order)               \
    {                                                                                              \
        begin((struct action){"a compare-and-swap", p, __builtin_return_address(0), &expected,     \
                              bytes},                                                              \
              order, true, true);                                                                  \
        const uint##bits##_t old = __real___tsan_atomic##bits##_compare_exchange_val(              \
            p, expected, v, order, failure_order);                                                 \
        end(*p != old);                                                                            \
        return old;                                                                                \
    }                                                                                              \
    UPDATE(bits, exchange, "an atomic exchange")                                                   \
    UPDATE(bits, fetch_add, "an atomic add")                                                       \
    UPDATE(bits, fetch_sub, "an atomic subtract")                                                  \
    UPDATE(bits, fetch_and, "an atomic and")                                                       \
    UPDATE(bits, fetch_or, "an atomic or")                                                         \
    UPDATE(bits, fetch_xor, "an atomic xor")                                                       \
    UPDATE(bits, fetch_nand, "an atomic nand")                                                     \
    VOLATILE(volatile_read##bytes, "a volatile read", false)                                       \
    VOLATILE(volatile_write##bytes, "a volatile write", true)                                      \
    VOLATILE(unaligned_volatile_read##bytes, "a volatile read", false)                             \
    VOLATILE(unaligned_volatile_write##bytes, "a volatile write", true)

WIDTH(8, 1)
WIDTH(16, 2)
WIDTH(32, 4)
WIDTH(64, 8)
WIDTH(128, 16)

/* ---- libatomic's calls, which the compiler makes for an object of odd size or alignment, such as
 * a pointer with a tag. Threads run one at a time, so a plain copy is atomic. ---- */

static bool swap(struct action action, size_t bytes, char *old, const char *value, int order,
                 int failure_order)
{
    volatile char *const p = (volatile char *)(uintptr_t)action.object; /* NOLINT(*-int-to-ptr) */
    bool matches = true, changes = false;
    begin(action, order, old != NULL, value != NULL);
    for (size_t i = 0; i < bytes && action.expected != NULL; i++)
        matches &= p[i] == ((const char *)action.expected)[i];
    for (size_t i = 0; i < bytes; i++) {
        const char was = p[i];
        if (value != NULL && matches)
            p[i] = value[i];
        if (old != NULL)
            old[i] = was;
        changes |= p[i] != was;
    }
    if (old != NULL && acquires(matches ? order : failure_order))
        tsan_acquire(p);
    if (value != NULL && matches && order >= RELEASE)
        tsan_release(p);
    end(changes);
    return matches;
}

#define GENERIC(type, name, ...)                                                                   \
    EXPORTED type __wrap___atomic_##name(size_t bytes, void *p, __VA_ARGS__);                      \
    type __wrap___atomic_##name(size_t bytes, void *p, __VA_ARGS__)

GENERIC(void, load, void *old, int order)
{
    swap(AT("an atomic load", p), bytes, old, NULL, order, order);
}

GENERIC(void, store, const void *value, int order)
{
    swap(AT("an atomic store", p), bytes, NULL, value, order, order);
}

GENERIC(void, exchange, const void *value, void *old, int order)
{
    swap(AT("an atomic exchange", p), bytes, old, value, order, order);
}

GENERIC(bool, compare_exchange, void *expected, const void *value, int order, int failure_order)
{
    return swap(
        (struct action){"a compare-and-swap", p, __builtin_return_address(0), expected, bytes},
        bytes, expected, value, order, failure_order);
}
/* NOLINTEND(bugprone-reserved-identifier,bugprone-macro-parentheses) */
