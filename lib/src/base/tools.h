/* The only file that names Valgrind, ASan and MSan. The rest of the library reports events.
 *
 * Tools are found at run time, by client requests and weak symbols, so that one binary serves them
 * all. Each event takes the set of tools to tell, which is empty for a pool with checks off. */
#ifndef SGI_TOOLS_H
#define SGI_TOOLS_H

#include "base.h"

#include <dlfcn.h>
#include <stdio.h>

#if __has_include(<valgrind/memcheck.h>) && !defined(NVALGRIND)
#include <valgrind/memcheck.h>
#define MEMCHECK(tools, request)                                                                   \
    do {                                                                                           \
        if ((tools)&TOOL_MEMCHECK) {                                                               \
            request;                                                                               \
        }                                                                                          \
    } while (0)
#else
#define MEMCHECK(tools, request) (void)(tools)
#endif

/* NOLINTBEGIN(bugprone-reserved-identifier): the names are the sanitizers' */
#define WEAK __attribute__((weak, visibility("default")))
WEAK void __asan_poison_memory_region(const volatile void *p, size_t bytes);
WEAK void __asan_unpoison_memory_region(const volatile void *p, size_t bytes);
WEAK void __asan_set_error_report_callback(void (*callback)(const char *));
WEAK int __asan_report_present(void);
WEAK void *__asan_get_report_address(void);
WEAK size_t __asan_get_report_access_size(void);
WEAK void *__asan_region_is_poisoned(void *p, size_t bytes);
WEAK void __asan_describe_address(void *p);
WEAK void __msan_allocated_memory(const volatile void *p, size_t bytes);
WEAK void __msan_poison(const volatile void *p, size_t bytes);
WEAK void __msan_unpoison(const volatile void *p, size_t bytes);
WEAK void __msan_unpoison_param(size_t count);
WEAK void __sanitizer_set_death_callback(void (*callback)(void));
WEAK void __sanitizer_symbolize_pc(void *pc, const char *format, char *out, size_t bytes);
/* NOLINTEND(bugprone-reserved-identifier) */

/* For when the library itself is instrumented. */
#ifdef __clang__
#define UNWATCHED __attribute__((no_sanitize("address", "memory")))
#else
#define UNWATCHED __attribute__((no_sanitize("address")))
#endif

typedef unsigned tool_set;
enum { TOOL_MEMCHECK = 1, TOOL_ASAN = 2, TOOL_MSAN = 4 };

/* Only memcheck answers this request, so Valgrind's profilers still see the fast path. */
static inline tool_set tools_present(void)
{
    bool memcheck = false;
    char probe[2] = {0};
    MEMCHECK(TOOL_MEMCHECK, memcheck = VALGRIND_GET_VBITS(&probe[0], &probe[1], 1) != 0);
    (void)probe;
    return (memcheck ? TOOL_MEMCHECK : 0U) | (__asan_poison_memory_region ? TOOL_ASAN : 0U) |
           (__msan_poison ? TOOL_MSAN : 0U);
}

/* ---- What a tool does by itself ---- */

static inline bool tools_guard_malloc(tool_set tools)
{
    return (tools & (TOOL_MEMCHECK | TOOL_ASAN)) != 0;
}

/* ASan misses a write by code that was built without it. */
static inline bool tools_see_every_write(tool_set tools)
{
    return (tools & TOOL_MEMCHECK) != 0;
}

static inline bool tools_track_blocks(tool_set tools)
{
    return (tools & TOOL_MEMCHECK) != 0;
}

static inline bool tools_see_only_malloc_leaks(tool_set tools)
{
    return (tools & TOOL_ASAN) != 0;
}

/* What a block counts for in a quarantine, and how much that holds. Memcheck remembers 20,000,000
 * freed bytes by default, and describes an address by the oldest block that it remembers there.
 * Reusing an address sooner would put the wrong stacks in a report. */
static inline size_t tools_quarantine_weight(tool_set tools, size_t bytes, size_t carrier_bytes)
{
    return (tools & TOOL_MEMCHECK) ? bytes : carrier_bytes;
}

/* Other threads run on while ASan writes a report, and must not reuse the block that it is about.
 */
static inline size_t tools_quarantine_bytes(tool_set tools)
{
    if ((tools & TOOL_ASAN) && __asan_report_present())
        return SIZE_MAX;
    return (tools & TOOL_MEMCHECK) ? 20 << 20 : tools != 0 ? 8 << 20 : 1 << 20;
}

/* ---- The state of bytes ---- */

static inline void mark_poisoned(tool_set tools, const void *p, size_t bytes)
{
    MEMCHECK(tools, VALGRIND_MAKE_MEM_NOACCESS(p, bytes));
    if (tools & TOOL_ASAN)
        __asan_poison_memory_region(p, bytes);
    if (tools & TOOL_MSAN)
        __msan_poison(p, bytes);
}

static inline void mark_unwritten(tool_set tools, const void *p, size_t bytes)
{
    MEMCHECK(tools, VALGRIND_MAKE_MEM_UNDEFINED(p, bytes));
    if (tools & TOOL_ASAN)
        __asan_unpoison_memory_region(p, bytes);
    if (tools & TOOL_MSAN)
        __msan_allocated_memory(p, bytes);
}

static inline void mark_written(tool_set tools, const void *p, size_t bytes)
{
    MEMCHECK(tools, VALGRIND_MAKE_MEM_DEFINED(p, bytes));
    if (tools & TOOL_ASAN)
        __asan_unpoison_memory_region(p, bytes);
    if (tools & TOOL_MSAN)
        __msan_unpoison(p, bytes);
}

/* Before a call into the program: MSan would judge its arguments by those of an earlier call. */
static inline void mark_callback(void)
{
    enum { MOST_ARGUMENTS = 4 };
    if (__msan_unpoison_param)
        __msan_unpoison_param(MOST_ARGUMENTS);
}

/* After a call into the program that returns less than a word: MSan would judge our own result by
 * that of the last call made in there. It has no function for this, and not every libc can bind a
 * weak reference to a thread's variable. MSan brings dlsym with it, so we need no library for that.
 */
#pragma weak dlsym
static inline void mark_callback_returned(void)
{
    static __thread uint64_t *result_shadow;
    if (!__msan_unpoison_param)
        return;
    if (result_shadow == NULL)
        result_shadow = dlsym(RTLD_DEFAULT, "__msan_retval_tls");
    if (result_shadow != NULL)
        *result_shadow = 0;
}

/* ---- The link in a poisoned block ---- */

typedef void *__attribute__((may_alias)) link_word;

UNWATCHED static inline void *load_link(tool_set tools, const void *block)
{
    MEMCHECK(tools, VALGRIND_MAKE_MEM_DEFINED(block, sizeof(link_word)));
    void *const next = *(const link_word *)block;
    MEMCHECK(tools, VALGRIND_MAKE_MEM_NOACCESS(block, sizeof(link_word)));
    return next;
}

UNWATCHED static inline void store_link(tool_set tools, void *block, void *next)
{
    /* To make it undefined would cost a stack trace. */
    MEMCHECK(tools, VALGRIND_MAKE_MEM_DEFINED(block, sizeof(link_word)));
    *(link_word *)block = next;
    MEMCHECK(tools, VALGRIND_MAKE_MEM_NOACCESS(block, sizeof(link_word)));
}

/* ---- The life of a block, under full checks ---- */

static inline void mark_handed_out(tool_set tools, const void *p, size_t bytes)
{
    MEMCHECK(tools, VALGRIND_MALLOCLIKE_BLOCK(p, bytes, 0, false));
    mark_unwritten(tools & ~(tool_set)TOOL_MEMCHECK, p, bytes);
}

static inline void mark_taken_back(tool_set tools, const void *p, size_t bytes)
{
    MEMCHECK(tools, VALGRIND_FREELIKE_BLOCK(p, 0));
    mark_poisoned(tools & ~(tool_set)TOOL_MEMCHECK, p, bytes);
}

/* Memory from the upstream is to count as `new_bytes` long. If it came from malloc, memcheck would
 * describe the blocks inside as parts of it, and would stop scanning it for pointers. So it is
 * shrunk to a stub while it holds blocks. Other memory refuses the request, which does no harm. */
static inline void mark_extent(tool_set tools, const void *p, size_t old_bytes, size_t new_bytes)
{
    (void)p, (void)old_bytes, (void)new_bytes;
    MEMCHECK(tools, VALGRIND_DISABLE_ERROR_REPORTING);
    MEMCHECK(tools, VALGRIND_RESIZEINPLACE_BLOCK(p, old_bytes, new_bytes, 0));
    MEMCHECK(tools, VALGRIND_ENABLE_ERROR_REPORTING);
}

/* ---- Reports ---- */

/* Replaces `calls` by names and lines, if a sanitizer is there to look them up: a string for each
 * inlined call, and then an empty one. */
static inline void tools_symbolize(void *return_address, char *calls, size_t bytes)
{
    if (__sanitizer_symbolize_pc) {
        memset(calls, 0, bytes);
        __sanitizer_symbolize_pc(return_address, "%p %F %L", calls, bytes - 2);
    }
}

/* Has the tool say what it knows of the memory at `p`. */
static inline void tools_describe(tool_set tools, void *p)
{
    char command[64];
    (void)snprintf(command, sizeof command, "v.info location %p", p);
    MEMCHECK(tools, VALGRIND_MONITOR_COMMAND(command));
    if (tools & TOOL_ASAN)
        __asan_describe_address(p);
}

/* Has the tool count a free of what is no live block as an error of its own. */
static inline void tools_invalid_free(tool_set tools, const void *p)
{
    (void)p;
    MEMCHECK(tools, VALGRIND_FREELIKE_BLOCK(p, 0));
}

/* For a tool that tracks blocks. */
static inline void tools_print_stack(tool_set tools)
{
    MEMCHECK(tools, VALGRIND_PRINTF_BACKTRACE("sgialloc: found here:\n"));
}

/* ASan has one slot for this. Whoever comes last gets it. */
static inline void tools_after_report(void (*callback)(const char *report))
{
    if (__asan_set_error_report_callback)
        __asan_set_error_report_callback(callback);
}

/* For when a sanitizer ends the process after a report. This too has one slot. */
static inline void tools_before_death(void (*callback)(void))
{
    if (__sanitizer_set_death_callback)
        __sanitizer_set_death_callback(callback);
}

/* The first bad byte of the access, which may have begun on good ones. */
static inline const void *tools_reported_address(void)
{
    void *const start = __asan_get_report_address();
    void *const bad = __asan_region_is_poisoned(start, __asan_get_report_access_size());
    return bad != NULL ? bad : start;
}

#endif
