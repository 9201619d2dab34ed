/* The parts of tools.h that are too long to be inline. */
#include "tools.h"

#include <link.h>
#include <stdatomic.h>
#include <sys/mman.h>
#include <unistd.h>

/* ---- Which tool ---- */

/* Those of Valgrind's tools that replace malloc do so by a library, and some answer no request. */
static int find_preload(struct dl_phdr_info *file, size_t bytes, void *unused)
{
    (void)bytes, (void)unused;
    const char *const name =
        file->dlpi_name != NULL ? strstr(file->dlpi_name, "/vgpreload_") : NULL;
    if (name == NULL || strstr(name, "_core-") || strstr(name, "_memcheck-"))
        return 0;
    return strstr(name, "_helgrind-") || strstr(name, "_drd-") ? TOOL_HELGRIND : TOOL_PROFILER;
}

tool_set sgi_other_valgrind_tool(void)
{
    static atomic_int found = -1;
    if (atomic_load_explicit(&found, memory_order_relaxed) < 0)
        atomic_store_explicit(&found, dl_iterate_phdr(find_preload, NULL), memory_order_relaxed);
    return (tool_set)atomic_load_explicit(&found, memory_order_relaxed);
}

/* Only memcheck answers this request, and DHAT would complain of it. */
static bool is_addressable(const char *p, bool *answered)
{
    enum { NO_ANSWER, ADDRESSABLE };
    unsigned result = NO_ANSWER;
    char bits = 0;
    MEMCHECK(sgi_other_valgrind_tool() == 0 ? TOOL_MEMCHECK : 0,
             result = VALGRIND_GET_VBITS(p, &bits, 1));
    (void)p, (void)bits;
    *answered = result != NO_ANSWER;
    return result == ADDRESSABLE;
}

/* AFL++ defines the poison calls even where there is no ASan. */
tool_set sgi_tools_present(void)
{
    bool memcheck = false;
    (void)is_addressable("", &memcheck);
    return (memcheck ? TOOL_MEMCHECK : 0U) | (__asan_report_present ? TOOL_ASAN : 0U) |
           (__msan_poison ? TOOL_MSAN : 0U);
}

/* ---- The state of bytes ---- */

void sgi_mark_poisoned(tool_set tools, const void *p, size_t bytes)
{
    MEMCHECK(tools, VALGRIND_MAKE_MEM_NOACCESS(p, bytes));
    if (tools & TOOL_ASAN)
        WEAK_CALL(__asan_poison_memory_region)(p, bytes);
    if (tools & TOOL_MSAN)
        WEAK_CALL(__msan_poison)(p, bytes);
}

void sgi_mark_unwritten(tool_set tools, const void *p, size_t bytes)
{
    MEMCHECK(tools, VALGRIND_MAKE_MEM_UNDEFINED(p, bytes));
    if (tools & TOOL_ASAN)
        WEAK_CALL(__asan_unpoison_memory_region)(p, bytes);
    if (tools & TOOL_MSAN)
        WEAK_CALL(__msan_allocated_memory)(p, bytes);
}

void sgi_mark_written(tool_set tools, const void *p, size_t bytes)
{
    MEMCHECK(tools, VALGRIND_MAKE_MEM_DEFINED(p, bytes));
    if (tools & TOOL_ASAN)
        WEAK_CALL(__asan_unpoison_memory_region)(p, bytes);
    if (tools & TOOL_MSAN)
        WEAK_CALL(__msan_unpoison)(p, bytes);
}

/* To make a link undefined would cost a stack trace. */
UNWATCHED void *sgi_exchange_link(link_word *link, void *next, bool stores)
{
    MEMCHECK(TOOL_MEMCHECK, VALGRIND_MAKE_MEM_DEFINED(link, sizeof *link));
    void *const old = *link;
    if (stores)
        *link = next;
    MEMCHECK(TOOL_MEMCHECK, VALGRIND_MAKE_MEM_NOACCESS(link, sizeof *link));
    return old;
}

/* ---- Memcheck's own heap ---- */

#ifndef SGI_MINIMAL
bool sgi_memcheck_serves_malloc(void)
{
    bool answered = false;
    char *const probe = calloc(1, 1);
    const bool guarded = probe != NULL && !is_addressable(probe + 1, &answered) && answered;
    free(probe);
    return guarded;
}

enum { PROBE_BYTES = 16 };

/* Whether the bytes, which are no business of the program's, all have this value. */
static bool is_filled_with(const volatile char *p, char value)
{
    bool filled = true;
    for (size_t i = 0; i < PROBE_BYTES; i++)
        filled &= p[i] == value;
    return filled;
}

/* No request tells the options, so this looks at some blocks. A wrong yes does no harm. */
bool sgi_memcheck_has_heap_options(void)
{
    enum { PROBES = 6, USUAL_STRIDE = PROBE_BYTES + 2 * 16 + 4 * sizeof(void *) };
    char *volatile probes[PROBES];
    bool fills = true, wide_zones = true, fills_freed = false;
    for (size_t i = 0; i < PROBES; i++)
        probes[i] = malloc(PROBE_BYTES);
    for (size_t i = 0; i < PROBES; i++) {
        if (probes[i] == NULL)
            continue;
        sgi_mark_written(TOOL_MEMCHECK, probes[i], PROBE_BYTES);
        /* NOLINTBEGIN(clang-analyzer-*): it reads what memcheck has left there */
        fills &= *probes[i] != 0 && is_filled_with(probes[i], *probes[i]);
        wide_zones &= i == 0 || (uintptr_t)probes[i] - (uintptr_t)probes[i - 1] > USUAL_STRIDE;
        memset(probes[i], (int)i, PROBE_BYTES);
        free(probes[i]);
        sgi_mark_written(TOOL_MEMCHECK, probes[i], PROBE_BYTES);
        fills_freed |= !is_filled_with(probes[i], (char)i);
        sgi_mark_poisoned(TOOL_MEMCHECK, probes[i], PROBE_BYTES);
        /* NOLINTEND(clang-analyzer-*) */
    }
    return fills || wide_zones || fills_freed;
}

/* Memcheck counts a block from malloc in its totals, and takes any other mapping for a root, which
 * hides lost cycles. But a page of its heap that is remapped is still heap, and in no block. So we
 * borrow one, let it grow elsewhere, and move its first page back. */
static void *map_heap_pages(void *ctx, size_t bytes)
{
    (void)ctx;
    const size_t page = (size_t)getpagesize();
    char *const seed = aligned_alloc(page, page);
    char *const map = seed != NULL
                          ? mremap(seed, page, page + round_up(bytes, page), MREMAP_MAYMOVE)
                          : MAP_FAILED;
    const bool is_whole =
        map == MAP_FAILED || mremap(map, page, page, MREMAP_MAYMOVE | MREMAP_FIXED, seed) == seed;
    if (is_whole)
        free(seed);
    if (map == MAP_FAILED)
        return NULL;
    sgi_mark_poisoned(TOOL_MEMCHECK, map + page, round_up(bytes, page));
    return map + page;
}

static void unmap_heap_pages(void *ctx, void *p, size_t bytes)
{
    (void)ctx;
    munmap(p, bytes);
}

const sgi_upstream sgi_memcheck_heap = {map_heap_pages, unmap_heap_pages, NULL, NULL};
#endif

/* ---- The library's own records ---- */

void *sgi_uncounted_calloc(size_t count, size_t size)
{
    if (!tools_track_blocks(sgi_tools_present()))
        return calloc(count, size);
    void *const map = mmap(NULL, sgi_impl_product(count, size), PROT_READ | PROT_WRITE,
                           MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return map != MAP_FAILED ? map : NULL;
}

void sgi_uncounted_free(void *p, size_t bytes)
{
    if (!tools_track_blocks(sgi_tools_present()))
        free(p);
    else if (p != NULL)
        munmap(p, bytes);
}
