/* See shadow.h. */
#include "shadow.h"

#if __has_include(<valgrind/memcheck.h>)
#include <valgrind/memcheck.h>
#define VALGRIND(request) request
#else
#define VALGRIND(request) (void)0
#endif

/* NOLINTBEGIN(bugprone-reserved-identifier): the names are ASan's */
OPTIONAL(void, poison, __asan_poison_memory_region, (const volatile void *, size_t));
OPTIONAL(void, unpoison, __asan_unpoison_memory_region, (const volatile void *, size_t));
OPTIONAL(void, get_shadow_mapping, __asan_get_shadow_mapping, (size_t *, size_t *));
/* NOLINTEND(bugprone-reserved-identifier) */

enum { GRANULE = 8, UNADDRESSABLE = 3, END_BYTES = 1 << 20 };

static enum { NO_TOOL, ASAN, MEMCHECK } tool;
static size_t shadow_scale, shadow_offset;

void shadow_unpoison(const void *p, size_t bytes)
{
    if (tool == ASAN)
        unpoison(p, bytes);
    VALGRIND(VALGRIND_MAKE_MEM_UNDEFINED(p, bytes));
}

void shadow_poison(const void *p, size_t bytes)
{
    if (tool == ASAN)
        poison(p, bytes);
    VALGRIND(VALGRIND_MAKE_MEM_NOACCESS(p, bytes));
}

/* ASan has a byte for each granule: 0 if it is open, n if its first n bytes are, and negative if
 * none is. It has no call that finds an open byte, and a call a byte would be far too slow. */
NO_SANITIZE static const int8_t *shadow_of(const char *p)
{
    /* NOLINTNEXTLINE(performance-no-int-to-ptr) */
    return (const int8_t *)(((uintptr_t)p >> shadow_scale) + shadow_offset);
}

/* Whether each of these bytes is 0, or else whether each is negative. */
NO_SANITIZE static inline bool shadows_are(bool open, const int8_t *shadow, size_t count)
{
    const uint64_t mask = open ? UINT64_MAX : UINT64_MAX / 255 * 128, due = open ? 0 : mask;
    for (; count >= sizeof mask; count -= sizeof mask, shadow += sizeof mask)
        if ((*(const any_word *)shadow & mask) != due)
            return false;
    const uint64_t tail = ((uint64_t)1 << 8 * count) - 1; /* on a little-endian host */
    return ((*(const any_word *)shadow ^ due) & mask & tail) == 0;
}

NO_SANITIZE static bool asan_all_open(const char *p, size_t bytes)
{
    const int8_t *const first = shadow_of(p), *const last = shadow_of(p + bytes - 1);
    return shadows_are(true, first, (size_t)(last - first)) &&
           (*last == 0 || *last > (int)((uintptr_t)(p + bytes - 1) % GRANULE));
}

NO_SANITIZE static bool asan_all_closed(const char *p, size_t bytes)
{
    const int8_t *const first = shadow_of(p), *const last = shadow_of(p + bytes - 1);
    return shadows_are(false, first + 1, (size_t)(last - first)) && *first != 0 &&
           *first <= (int)((uintptr_t)p % GRANULE);
}

/* This request raises no error. */
__attribute__((noinline)) static unsigned memcheck_state(const char *p, size_t bytes)
{
    char bits[256];
    unsigned state = 0;
    (void)p, (void)bytes, (void)bits;
    VALGRIND(state = VALGRIND_GET_VBITS(p, bits, least_of(bytes, sizeof bits)));
    return state;
}

/* Of a range of gigabytes, only the ends are asked about. */
NO_SANITIZE static inline bool is_huge(size_t bytes)
{
    return bytes > (size_t)1 << 30;
}

NO_SANITIZE static bool all_open(const char *p, size_t bytes)
{
    if (tool == ASAN)
        return bytes == 0 || asan_all_open(p, bytes);
    for (size_t i = 0; tool == MEMCHECK && i < bytes; i += 256)
        if (memcheck_state(p + i, bytes - i) == UNADDRESSABLE)
            return false;
    return true;
}

NO_SANITIZE bool shadow_is_addressable(const char *p, size_t bytes)
{
    return !is_huge(bytes) ? all_open(p, bytes)
                           : all_open(p, END_BYTES) && all_open(p + bytes - END_BYTES, END_BYTES);
}

/* Memcheck answers for one byte at a time, so it is asked about the ends and the middle. */
NO_SANITIZE bool shadow_is_poisoned(const char *p, size_t bytes)
{
    if (bytes == 0 || tool == NO_TOOL)
        return true;
    if (tool == ASAN)
        return !is_huge(bytes) ? asan_all_closed(p, bytes)
                               : asan_all_closed(p, END_BYTES) &&
                                     asan_all_closed(p + bytes - END_BYTES, END_BYTES);
    return memcheck_state(p, 1) == UNADDRESSABLE &&
           memcheck_state(p + bytes / 2, 1) == UNADDRESSABLE &&
           memcheck_state(p + bytes - 1, 1) == UNADDRESSABLE;
}

typedef char *volatile __attribute__((may_alias, aligned(1))) any_link;

NO_SANITIZE char *shadow_peek(const void *p)
{
    if (tool != MEMCHECK)
        return *(const any_link *)p;
    VALGRIND(VALGRIND_DISABLE_ERROR_REPORTING);
    char *const word = *(const any_link *)p;
    VALGRIND(VALGRIND_ENABLE_ERROR_REPORTING);
    return word;
}

NO_SANITIZE void shadow_poke(void *p, const char *word)
{
    VALGRIND(VALGRIND_DISABLE_ERROR_REPORTING);
    *(any_link *)p = (char *)(uintptr_t)word; /* NOLINT(performance-no-int-to-ptr) */
    VALGRIND(VALGRIND_ENABLE_ERROR_REPORTING);
}

/* An option, or an engine's empty stubs, can turn poisoning off without a word. */
void shadow_start(void)
{
    static _Alignas(GRANULE) char sample[2 * GRANULE];
    tool = get_shadow_mapping ? ASAN : memcheck_state(sample, 1) != 0 ? MEMCHECK : NO_TOOL;
    if (tool == ASAN)
        get_shadow_mapping(&shadow_scale, &shadow_offset);
    shadow_poison(sample, sizeof sample);
    shadow_unpoison(sample, 3);
    if (tool != NO_TOOL &&
        (shadow_is_addressable(sample, 4) || shadow_is_poisoned(sample + 2, GRANULE))) {
        fputs("poisoning does not work here, so the harness would be blind: "
              "is allow_user_poisoning=0 set?\n",
              stderr);
        exit(STATUS_TROUBLE);
    }
    shadow_unpoison(sample, sizeof sample);
}

char *shadow_bytes_of(const void *p, size_t *bytes)
{
    size_t scale = 0, offset = 0;
    if (get_shadow_mapping == NULL || *bytes == 0)
        return *bytes = 0, NULL;
    get_shadow_mapping(&scale, &offset);
    const uintptr_t first = (uintptr_t)p >> scale;
    *bytes = (((uintptr_t)p + *bytes - 1) >> scale) - first + 1;
    return (char *)(first + offset); /* NOLINT(performance-no-int-to-ptr) */
}

bool shadow_is_available(void)
{
    return tool != NO_TOOL;
}
