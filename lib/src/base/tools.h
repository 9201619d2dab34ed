/* With tools.c, the only file that names Valgrind and the sanitizers. The rest of the library
 * reports events.
 *
 * Tools are found at run time, by client requests and weak symbols, so that one binary serves them
 * all. Each event takes the set of tools to tell, which is empty for a pool with checks off. */
#ifndef SGI_TOOLS_H
#define SGI_TOOLS_H

#include "base.h"
#include "tool_calls.h"

#include <dlfcn.h>
#include <malloc.h>
#include <stdio.h>

#if __has_include(<valgrind/memcheck.h>) && !defined(NVALGRIND)
#include <valgrind/helgrind.h>
#include <valgrind/memcheck.h>
#define REQUEST(tools, ...)                                                                        \
    do {                                                                                           \
        if (tools) {                                                                               \
            __VA_ARGS__;                                                                           \
        }                                                                                          \
    } while (0)
#else
#define REQUEST(tools, ...) (void)(tools)
#endif
#define MEMCHECK(tools, request) REQUEST((tools)&TOOL_MEMCHECK, request)
#define HELGRIND(tools, request) REQUEST((tools)&TOOL_HELGRIND, request)

/* For when the library itself is instrumented. */
#ifdef __clang__
#define UNWATCHED __attribute__((no_sanitize("address", "memory")))
#else
#define UNWATCHED __attribute__((no_sanitize("address")))
#endif

typedef unsigned tool_set;
enum {
    TOOL_MEMCHECK = 1,
    TOOL_ASAN = 2,
    TOOL_MSAN = 4,
    TOOL_LSAN = 8,
    TOOL_TSAN = 16 * HAS_CHECKS,
    TOOL_HWASAN = 32,
    TOOL_HELGRIND = 64 * HAS_CHECKS, /* or DRD, which takes its requests */
    TOOL_PROFILER = 128 /* massif or DHAT; Callgrind and Cachegrind leave malloc alone */
};

tool_set sgi_tools_present(void);
tool_set sgi_other_valgrind_tool(void);

/* The tools that can follow a block inside a chunk. */
static inline tool_set tools_present(void)
{
    return sgi_tools_present();
}

/* The tool, if any, that sees some things only in blocks that are malloc's own. */
static inline tool_set tools_wanting_malloc(void)
{
    if (__asan_report_present)
        return TOOL_ASAN;
    if (__hwasan_init)
        return TOOL_HWASAN | (__lsan_do_leak_check ? TOOL_LSAN : 0U);
    if (__tsan_acquire)
        return TOOL_TSAN;
    return __lsan_do_leak_check ? TOOL_LSAN : sgi_other_valgrind_tool();
}

/* ---- What a tool does by itself ---- */

static inline bool tools_guard_malloc(tool_set tools)
{
    return (tools & (TOOL_MEMCHECK | TOOL_ASAN)) != 0;
}

/* Whether `p` is known to be no live block of malloc's, so that the tool will report its free. */
static inline bool tools_refuse_to_free(tool_set tools, const void *p)
{
    return (tools & TOOL_ASAN) && !__sanitizer_get_ownership(p);
}

/* For a block of no bytes ASan says 1, though its newer versions poison that byte. */
static inline size_t tools_usable_size(void *p)
{
    const size_t bytes = malloc_usable_size(p);
    return bytes == 1 && __asan_report_present && WEAK_CALL(__asan_region_is_poisoned)(p, 1)
               ? 0
               : bytes;
}

/* For a block of no bytes TSan says 1 too, but leaves that byte marked as it last was. */
static inline size_t tools_least_block_bytes(tool_set tools)
{
    return (tools & TOOL_TSAN) != 0;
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
    return (tools & (TOOL_ASAN | TOOL_LSAN)) != 0;
}

static inline bool tools_search_for_leaks(tool_set tools)
{
    return (tools & (TOOL_MEMCHECK | TOOL_ASAN | TOOL_LSAN)) != 0;
}

/* It takes any mutex for an order among the program's threads, and no atomic for one. */
static inline bool tools_see_only_locks(tool_set tools)
{
    return (tools & TOOL_HELGRIND) != 0;
}

/* Not in a static program, nor one with a malloc that memcheck does not replace. */
bool sgi_memcheck_serves_malloc(void);
/* Whether --redzone-size is above its default, or --malloc-fill or --free-fill is in force. */
bool sgi_memcheck_has_heap_options(void);
/* For chunks that memcheck takes for its own heap, and that count in none of its totals. */
extern const sgi_upstream sgi_memcheck_heap;

/* For the library's own records, which are to stay out of those totals too. */
void *sgi_uncounted_calloc(size_t count, size_t size);
void sgi_uncounted_free(void *p, size_t bytes);

/* What a block counts for in a quarantine, and how much that holds. Memcheck remembers 20,000,000
 * freed bytes by default, and describes an address by the oldest block that it remembers there.
 * Reusing an address sooner would put the wrong stacks in a report. */
static inline size_t tools_quarantine_weight(tool_set tools, size_t bytes, size_t carrier_bytes)
{
    return (tools & TOOL_MEMCHECK) ? larger(bytes, 1) : carrier_bytes;
}

/* Other threads run on while ASan writes a report, and must not reuse the block that it is about.
 */
static inline size_t tools_quarantine_bytes(tool_set tools)
{
    if ((tools & TOOL_ASAN) && WEAK_CALL(__asan_report_present)())
        return SIZE_MAX;
    return (tools & TOOL_MEMCHECK) ? 20 << 20 : tools != 0 ? 8 << 20 : 1 << 20;
}

/* ---- The state of bytes ---- */

void sgi_mark_poisoned(tool_set tools, const void *p, size_t bytes);
void sgi_mark_unwritten(tool_set tools, const void *p, size_t bytes);
void sgi_mark_written(tool_set tools, const void *p, size_t bytes);

static inline void mark_poisoned(tool_set tools, const void *p, size_t bytes)
{
    if (tools != 0)
        sgi_mark_poisoned(tools, p, bytes);
}

static inline void mark_unwritten(tool_set tools, const void *p, size_t bytes)
{
    if (tools != 0)
        sgi_mark_unwritten(tools, p, bytes);
}

static inline void mark_written(tool_set tools, const void *p, size_t bytes)
{
    if (tools != 0)
        sgi_mark_written(tools, p, bytes);
}

/* Has ASan judge a read, though the library was built without it. */
#define MARK_READ(tools, p)                                                                        \
    (((tools)&TOOL_ASAN) && asan_load ? WEAK_CALL(asan_load)(p, 1) : (void)0)

/* Before a call into the program: MSan would judge its arguments by those of an earlier call. */
static inline void mark_callback(void)
{
    enum { MOST_ARGUMENTS = 4 };
    if (__msan_unpoison_param)
        WEAK_CALL(__msan_unpoison_param)(MOST_ARGUMENTS);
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

/* ---- Threads ---- */

/* Between these two, a race detector sees no access and no lock. A lock of ours would otherwise put
 * the program's threads in an order, and so hide their races. */
static inline void mark_own_work(tool_set tools)
{
    if (tools & TOOL_TSAN) {
        AnnotateIgnoreSyncBegin(__FILE__, __LINE__);
        AnnotateIgnoreWritesBegin(__FILE__, __LINE__);
    }
}

static inline void mark_own_work_done(tool_set tools)
{
    if (tools & TOOL_TSAN) {
        AnnotateIgnoreWritesEnd(__FILE__, __LINE__);
        AnnotateIgnoreSyncEnd(__FILE__, __LINE__);
    }
}

/* TSan learns of a call from the function that is called. Around a call to malloc, a library that
 * was built without it must do the telling, or the program's line is missing from the stack. */
#if defined(__SANITIZE_THREAD__) || SGI_IMPL_HAS_FEATURE(thread_sanitizer)
enum { NEEDS_CALLER = 0 };
#else
enum { NEEDS_CALLER = TOOL_TSAN };
#endif

static inline void mark_called_from(tool_set tools, void *caller)
{
    if (tools & NEEDS_CALLER)
        __tsan_func_entry(caller);
}

static inline void mark_call_over(tool_set tools)
{
    if (tools & NEEDS_CALLER)
        tsan_func_exit();
}

/* An order that the program may count on: all before a send comes before all after the receipt. */
static inline void mark_sent(tool_set tools, void *channel)
{
    if (tools & TOOL_TSAN)
        __tsan_release(channel);
    HELGRIND(tools, ANNOTATE_HAPPENS_BEFORE(channel));
}

static inline void mark_received(tool_set tools, void *channel)
{
    if (tools & TOOL_TSAN)
        __tsan_acquire(channel);
    HELGRIND(tools, ANNOTATE_HAPPENS_AFTER(channel));
}

/* For data under a lock that the tool is not to see. The second request is DRD's for the same. */
static inline void mark_unordered(tool_set tools, const void *p, size_t bytes)
{
    (void)p, (void)bytes;
    HELGRIND(tools, VALGRIND_HG_DISABLE_CHECKING(p, bytes));
    HELGRIND(tools, VALGRIND_DO_CLIENT_REQUEST_STMT(VG_USERREQ_TOOL_BASE('D', 'R') + 2, p, bytes, 0,
                                                    0, 0));
}

/* ---- The link in a poisoned block ---- */

typedef void *__attribute__((may_alias)) link_word;

/* Opens the link to memcheck for one access. */
void *sgi_exchange_link(link_word *link, void *next, bool stores);

UNWATCHED static inline void *load_link(tool_set tools, const void *block)
{
    if (tools & TOOL_MEMCHECK) /* NOLINTNEXTLINE(performance-no-int-to-ptr): it only reads */
        return sgi_exchange_link((link_word *)(uintptr_t)block, NULL, false);
    return *(const link_word *)block;
}

UNWATCHED static inline void store_link(tool_set tools, void *block, void *next)
{
    if (tools & TOOL_MEMCHECK)
        (void)sgi_exchange_link(block, next, true);
    else
        *(link_word *)block = next;
}

/* ---- The life of a block, under full checks ---- */

/* These are macros, since the tools take a stack here and would show an inlined call. */

#define MARK_HANDED_OUT(tools, p, bytes)                                                           \
    do {                                                                                           \
        MEMCHECK(tools, VALGRIND_MALLOCLIKE_BLOCK(p, bytes, 0, false));                            \
        if ((tools)&TOOL_ASAN)                                                                     \
            WEAK_CALL(__asan_unpoison_memory_region)(p, bytes);                                    \
        if ((tools)&TOOL_MSAN)                                                                     \
            WEAK_CALL(__msan_allocated_memory)(p, bytes);                                          \
    } while (0)

#define MARK_TAKEN_BACK(tools, p) MEMCHECK(tools, VALGRIND_FREELIKE_BLOCK(p, 0))

/* ASan describes a bad access by the chunk around it, and nothing can be printed before that. The
 * stack that made the chunk would point at an innocent line, so it is replaced by this function's
 * name: for a moment it has no return address, which ends the stack for any unwinder. */
UNWATCHED __attribute__((noinline, unused)) static void
sgi_chunk_see_below_for_the_block(void *chunk)
{
    void *volatile *const link = __builtin_frame_address(0);
    void *const caller = link[1];
    link[1] = NULL;
    if (__asan_update_allocation_context)
        (void)WEAK_CALL(__asan_update_allocation_context)(chunk);
    link[1] = caller;
}

#define MARK_CHUNK(tools, chunk)                                                                   \
    ((tools)&TOOL_ASAN ? sgi_chunk_see_below_for_the_block(chunk) : (void)0)

/* Memory from the upstream that holds just one block is to have that block's stack. */
#define MARK_CARRIER(tools, carrier)                                                               \
    (void)(((tools)&TOOL_ASAN) && (carrier) != NULL && __asan_update_allocation_context &&         \
           WEAK_CALL(__asan_update_allocation_context)(carrier))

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
static inline void tools_symbolize(void *return_address, const char *format, char *calls,
                                   size_t bytes)
{
    if (__sanitizer_symbolize_pc) {
        memset(calls, 0, bytes);
        __sanitizer_symbolize_pc(return_address, format, calls, bytes - 3);
    }
}

/* Has the tool say what it knows of the memory at `p`. */
static inline void tools_describe(tool_set tools, void *p)
{
    char command[64];
    (void)snprintf(command, sizeof command, "v.info location %p", p);
    MEMCHECK(tools, VALGRIND_MONITOR_COMMAND(command));
    if (tools & TOOL_ASAN)
        WEAK_CALL(__asan_describe_address)(p);
}

/* Has memcheck count an invalid free, and change nothing: an empty mempool refuses any block. */
#define TOOLS_SHOW_BAD_FREE(tools, p)                                                              \
    do {                                                                                           \
        static char empty_pool;                                                                    \
        (void)empty_pool;                                                                          \
        MEMCHECK(tools, VALGRIND_CREATE_MEMPOOL(&empty_pool, 0, false));                           \
        MEMCHECK(tools, VALGRIND_MEMPOOL_FREE(&empty_pool, p));                                    \
        MEMCHECK(tools, VALGRIND_DESTROY_MEMPOOL(&empty_pool));                                    \
    } while (0)

/* Memcheck's malloc reports a size that is negative, and returns NULL. */
#define TOOLS_SHOW_BAD_SIZE(bytes) free((void *volatile){malloc((volatile size_t){bytes})})

#define TOOLS_SHOW_STACK()                                                                         \
    MEMCHECK(tools_present(), VALGRIND_PRINTF_BACKTRACE("sgialloc: found here:\n"))

/* The calls that gave a block of malloc's to free, that function first. Returns how many. */
static inline size_t tools_free_stack(void *p, void **frames, size_t count)
{
    int thread;
    return __asan_get_free_stack ? WEAK_CALL(__asan_get_free_stack)(p, frames, count, &thread) : 0;
}

/* ASan has one slot for this. Whoever comes last gets it. */
static inline void tools_after_report(void (*callback)(const char *report))
{
    if (__asan_set_error_report_callback)
        WEAK_CALL(__asan_set_error_report_callback)(callback);
}

/* Whether a report is about a read or a write. `place` gets the line that its summary blames. */
static inline bool tools_reported_access(const char *report, char *place, size_t bytes)
{
    static const char summary[] = "SUMMARY: AddressSanitizer: ";
    const char *line = strstr(report, summary);
    line = line != NULL ? strchr(line + strlen(summary), ' ') : NULL;
    line = line != NULL ? line + 1 : "(see above)";
    (void)snprintf(place, bytes, "%.*s", (int)strcspn(line, "\n"), line);
    return WEAK_CALL(__asan_get_report_access_size)() != 0;
}

/* The first bad byte of the access, which may have begun on good ones. */
static inline const void *tools_reported_address(void)
{
    void *const start = WEAK_CALL(__asan_get_report_address)();
    void *const bad =
        WEAK_CALL(__asan_region_is_poisoned)(start, WEAK_CALL(__asan_get_report_access_size)());
    return bad != NULL ? bad : start;
}

#endif
