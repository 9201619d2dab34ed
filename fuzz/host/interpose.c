#include "interpose.h"

#include "../interpreter/blocks.h"
#include "../interpreter/faults.h"
#include "../interpreter/upstream.h"
#include "../interpreter/verdict.h"
#include "cxx.h"
#include "mappings.h"
#include "snapshot.h"
#include "stats.h"
#include "system.h"

#include <malloc.h>
#include <stdarg.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { MALLOC_ALIGN = 16, LARGEST_REGION = 512 << 10, JUNK_BYTES = 4096, HUGE_BYTES = 256 << 20 };
#define LARGEST_MALLOC ((uint64_t)16 << 30)

size_t largest_request_bytes, upstream_returns;
bool exit_skips_destructors;

static _Thread_local enum caller running;

enum caller set_caller(enum caller caller)
{
    const enum caller before = running;
    running = caller;
    return before;
}

/* What libc and the C++ runtime take for themselves, such as a stream's buffer or an exception,
 * must neither fail nor count. */
#define CALLER                                                                                     \
    (running != HARNESS && !is_system_code(__builtin_return_address(0)) ? running : HARNESS)

/* ---- The subject's upstream ---- */

/* A subject may reserve gigabytes for itself. But if it got them because of a huge request, even an
 * earlier one that set its pace of growth, it might write to them all, and seem to hang. */
static bool is_too_much(size_t bytes)
{
    const size_t held = mapped.bytes + break_bytes;
    return largest_request_bytes > HUGE_BYTES && (bytes > HUGE_BYTES / 4 || held / 8 > HUGE_BYTES);
}

static bool refuses(size_t bytes)
{
    const bool injected =
        !upstream.spared && upstream_must_fail(upstream.bytes + least_of(bytes, HALF));
    stats->injected += injected;
    return injected || is_too_much(bytes);
}

static void *refusal(void *result)
{
    upstream.refusals++;
    stats->refusals++;
    errno = ENOMEM;
    return result;
}

static void expect_unused(const void *p, size_t bytes)
{
    const struct block *const block = bytes != 0 ? block_within(p, bytes) : NULL;
    if (block != NULL)
        broken("outside", "a live block of %zu bytes at %s has gone back to the upstream",
               block->bytes, place_of(block->p));
}

static void *take_region(size_t bytes, size_t align, bool zeroed)
{
    if (upstream.bytes / 2 >
        HUGE_BYTES) /* a subject that runs away must not take the machine along */
        return refusal(NULL);
    void *const p = upstream_allocate(bytes, align);
    stats->injected += p == NULL;
    if (p == NULL)
        errno = ENOMEM;
    return p != NULL && zeroed ? memset(p, 0, bytes) : p;
}

static void *take_large(size_t bytes, size_t align, bool zeroed)
{
    const bool runs_away = bytes > HUGE_BYTES / 4 && mapped.bytes > HUGE_BYTES / 2;
    void *const p = refuses(bytes) || runs_away || bytes > LARGEST_MALLOC || align > LARGEST_MALLOC
                        ? NULL
                        : mappings_allocate(bytes + (bytes == 0), align);
    if (p == NULL)
        return refusal(NULL);
    return zeroed ? p : memset(p, 0xA5, least_of(bytes, JUNK_BYTES));
}

static void *take_permanently(size_t bytes, size_t align)
{
    void *const p = system_memalign(align, bytes);
    if (p != NULL)
        snapshot_include(memset(p, 0, bytes), bytes);
    return p;
}

static void *take(size_t bytes, size_t align, bool zeroed)
{
    const enum caller caller = set_caller(HARNESS);
    size_t power = MALLOC_ALIGN;
    while (power < align && power <= HALF)
        power *= 2;
    void *const p = caller == LOADING ? take_permanently(bytes, power)
                    : bytes <= LARGEST_REGION && power <= LARGEST_REGION
                        ? take_region(bytes, power, zeroed)
                        : take_large(bytes, power, zeroed);
    set_caller(caller);
    return p;
}

/* 0 for memory that did not come from `take`. */
static size_t taken_bytes(const void *p)
{
    if (running == HARNESS || p == NULL)
        return 0;
    const struct region *const region = running == SUBJECT ? upstream_region_of(p) : NULL;
    if (region != NULL)
        return region->bytes;
    const size_t bytes = mappings_size_of(p);
    return bytes != 0 ? bytes : snapshot_part_bytes(p);
}

/* Memory from before main stays, since the reset will bring back the pointers to it. */
static void give_back(void *p, size_t bytes)
{
    const int error = errno;
    const enum caller caller = set_caller(HARNESS);
    upstream_returns++;
    if (caller == LOADING) {
        snapshot_exclude(p);
        system_free(p);
    } else if (upstream_region_of(p) != NULL) {
        upstream_deallocate(p, ANY_SIZE);
    } else if (mappings_size_of(p) != 0) {
        expect_unused(p, bytes);
        mappings_free(p);
    }
    set_caller(caller);
    errno = error;
}

static void *resize(enum caller caller, void *p, size_t bytes)
{
    const size_t old_bytes = taken_bytes(p);
    if (p == NULL && caller != HARNESS)
        return take(bytes, 1, false);
    if (old_bytes == 0)
        return system_realloc(p, bytes);
    void *const moved = bytes != 0 ? take(bytes, 1, false) : NULL;
    if (moved != NULL)
        unwatched_copy(moved, p, least_of(old_bytes, bytes));
    if (moved != NULL || bytes == 0)
        give_back(p, old_bytes);
    return moved;
}

static void *take_aligned(enum caller caller, size_t align, size_t bytes)
{
    return caller == HARNESS ? system_memalign(align, bytes) : take(bytes, align, false);
}

static size_t product(size_t count, size_t size)
{
    return size != 0 && count > SIZE_MAX / size ? SIZE_MAX : count * size;
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): libc's names are reserved */

/* ---- malloc ---- */

EXPORTED void *malloc(size_t bytes)
{
    return CALLER == HARNESS ? system_malloc(bytes) : take(bytes, 1, false);
}

EXPORTED void *calloc(size_t count, size_t size)
{
    return CALLER == HARNESS ? system_calloc(count, size) : take(product(count, size), 1, true);
}

EXPORTED void *realloc(void *p, size_t bytes)
{
    return resize(CALLER, p, bytes);
}

EXPORTED void *reallocarray(void *p, size_t count, size_t size)
{
    return resize(CALLER, p, product(count, size));
}

EXPORTED void *memalign(size_t align, size_t bytes)
{
    return take_aligned(CALLER, align, bytes);
}

EXPORTED void *aligned_alloc(size_t align, size_t bytes)
{
    return take_aligned(CALLER, align, bytes);
}

EXPORTED void *valloc(size_t bytes)
{
    return take_aligned(CALLER, page_bytes(), bytes);
}

EXPORTED int posix_memalign(void **result, size_t align, size_t bytes)
{
    if (align < sizeof(void *) || (align & (align - 1)) != 0)
        return EINVAL;
    void *const p = take_aligned(CALLER, align, bytes);
    if (p != NULL)
        *result = p;
    return p != NULL ? 0 : ENOMEM;
}

EXPORTED void free(void *p)
{
    const size_t bytes = taken_bytes(p);
    if (bytes != 0)
        give_back(p, bytes);
    else
        system_free(p);
}

EXPORTED size_t malloc_usable_size(void *p)
{
    const size_t bytes = taken_bytes(p);
    return bytes != 0 ? bytes : system_usable_size(p);
}

/* Whoever the caller is: std::pmr and std::string do their work inside the C++ runtime. */
void *interposed_new(size_t bytes, size_t align)
{
    if (running != HARNESS)
        return take(bytes, align, false);
    return align <= MALLOC_ALIGN ? system_malloc(bytes) : system_memalign(align, bytes);
}

/* ---- mmap and sbrk ---- */

/* A fixed mapping only changes memory that the subject has already. */
EXPORTED void *mmap(void *at, size_t bytes, int protection, int flags, int file, off_t offset)
{
    if (running == HARNESS)
        return system_mmap(at, bytes, protection, flags, file, offset);
    const enum caller caller = set_caller(HARNESS);
    const bool refused = caller == SUBJECT && !(flags & MAP_FIXED) && refuses(bytes);
    void *const p = refused ? MAP_FAILED : mappings_map(at, bytes, protection, flags, file, offset);
    set_caller(caller);
    return p == MAP_FAILED && (refused || errno == ENOMEM) ? refusal(p) : p;
}

/* With 64-bit offsets, glibc's headers have given the function above the name mmap64. */
EXPORTED __typeof__(mmap) short_mmap __asm__("mmap") __attribute__((alias("mmap64")));

EXPORTED int munmap(void *p, size_t bytes)
{
    if (running == HARNESS)
        return (int)syscall(SYS_munmap, p, bytes);
    const enum caller caller = set_caller(HARNESS);
    expect_unused(p, bytes);
    upstream_returns++;
    const int result = mappings_unmap(p, bytes);
    set_caller(caller);
    return result;
}

EXPORTED void *mremap(void *p, size_t old_bytes, size_t bytes, int flags, ...)
{
    va_list args;
    va_start(args, flags);
    void *const at = flags & MREMAP_FIXED ? va_arg(args, void *) : NULL;
    va_end(args);
    if (running == HARNESS) /* NOLINTNEXTLINE(performance-no-int-to-ptr) */
        return (void *)syscall(SYS_mremap, p, old_bytes, bytes, flags, at);
    const enum caller caller = set_caller(HARNESS);
    const bool refused = caller == SUBJECT && bytes > old_bytes && refuses(bytes);
    void *const moved = refused ? MAP_FAILED : mappings_remap(p, old_bytes, bytes, flags, at);
    set_caller(caller);
    return moved == MAP_FAILED && (refused || errno == ENOMEM) ? refusal(moved) : moved;
}

/* A page that cannot be read cannot be saved. */
EXPORTED int mprotect(void *p, size_t bytes, int protection)
{
    if (running == LOADING && protection != (PROT_READ | PROT_WRITE))
        snapshot_give_up();
    return (int)syscall(SYS_mprotect, p, bytes, protection);
}

EXPORTED void *sbrk(intptr_t bytes)
{
    if (running == HARNESS)
        return system_sbrk(bytes);
    const enum caller caller = set_caller(HARNESS);
    const bool refused = caller == SUBJECT && bytes > 0 && refuses((size_t)bytes);
    void *const p = refused ? MAP_FAILED : mappings_move_break(bytes);
    upstream_returns += bytes < 0;
    set_caller(caller);
    return p == MAP_FAILED ? refusal(p) : p;
}

EXPORTED int brk(void *end)
{
    return sbrk((intptr_t)((uintptr_t)end - (uintptr_t)sbrk(0))) == MAP_FAILED ? -1 : 0;
}

EXPORTED void exit(int status)
{
    if (set_caller(HARNESS) == SUBJECT)
        broken("exit", "it ended the program, with status %d", status);
    if (!exit_skips_destructors)
        system_exit(status);
    fflush(NULL);
    _exit(status);
}

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */

/* The loader calls this before the constructors of any library. */
static void begin_loading(void)
{
    system_find_code();
    set_caller(LOADING);
}

__attribute__((section(".preinit_array"),
               used)) static void (*const first_of_all)(void) = begin_loading;
