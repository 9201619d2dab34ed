#include "interpose.h"

#include "../interpreter/blocks.h"
#include "../interpreter/failures.h"
#include "../interpreter/upstream.h"
#include "../interpreter/verdict.h"
#include "../scheduler/scheduler.h"
#include "../scheduler/tsan.h"
#include "cxx.h"
#include "mappings.h"
#include "snapshot.h"
#include "stats.h"
#include "system.h"

#include <malloc.h>
#include <unistd.h>

enum { MALLOC_ALIGN = 16, LARGEST_REGION = 512 << 10, LARGE_JUNK_BYTES = 4096 };

size_t upstream_returns;
bool upstream_is_closed;
bool exit_skips_destructors;

bool is_loading = true;

static const void *calling_pc;

bool comes_from_subject(const void *pc)
{
    if (!is_under_test)
        return false;
    preemption_point((struct action){"a call of the upstream", NULL, pc, NULL, 0});
    scheduler_note_change();
    calling_pc = pc;
    return true;
}

/* What libc and the C++ runtime take for themselves, such as a stream's buffer or an exception,
 * must neither fail nor count. */
#define FROM_SUBJECT (is_under_test && !is_system_code(PC) && comes_from_subject(PC))

/* ---- The subject's upstream ---- */

bool refuses(size_t bytes)
{
    if (is_loading)
        return false;
    const bool injected =
        !upstream_is_spared && upstream_must_fail(upstream.bytes + least_of(bytes, HALF));
    stats->injected += injected;
    return injected || upstream_is_closed;
}

static void note_refusal(void)
{
    progress->refusals++;
    progress->refused_at = calling_pc;
    progress->refused_op = progress->op;
    errno = ENOMEM;
}

void *refusal(void *result)
{
    upstream.refusals++;
    note_refusal();
    return result;
}

void expect_unused(const void *p, size_t bytes)
{
    const struct block *const block = bytes != 0 ? block_within(p, bytes) : NULL;
    if (block != NULL)
        broken("outside", "a live block of %zu bytes at %s has gone back to the upstream",
               block->bytes, place_of(block->p));
}

static void *take_region(size_t bytes, size_t align, bool zeroed)
{
    if (upstream_is_closed)
        return refusal(NULL);
    void *const p = upstream_allocate(bytes, align);
    stats->injected += p == NULL;
    if (p == NULL)
        note_refusal();
    return p != NULL && zeroed ? memset(p, 0, bytes) : p;
}

static void *take_large(size_t bytes, size_t align, bool zeroed)
{
    void *const p = refuses(bytes) ? NULL : mappings_allocate(bytes + (bytes == 0), align);
    if (p == NULL)
        return refusal(NULL);
    return zeroed ? p : memset(p, 0xA5, least_of(bytes, LARGE_JUNK_BYTES));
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
    set_under_test(false);
    size_t power = MALLOC_ALIGN;
    while (power < align && power <= HALF)
        power *= 2;
    void *const p = is_loading ? take_permanently(bytes, power)
                    : bytes <= LARGEST_REGION && power <= LARGEST_REGION
                        ? take_region(bytes, power, zeroed)
                        : take_large(bytes, power, zeroed);
    stats_note_call(CALL_MALLOC);
    const size_t count = stats != NULL ? stats->place_count : SIZE_MAX;
    if (count < LENGTH(stats->places)) {
        stats->places[count] = (unsigned)((uintptr_t)p % 4096);
        stats->place_count = count + 1;
    }
    set_under_test(true);
    return p;
}

/* 0 for memory that did not come from `take`. */
static size_t taken_bytes(const void *p)
{
    if (!is_under_test || p == NULL)
        return 0;
    const struct region *const region = !is_loading ? upstream_region_of(p) : NULL;
    if (region != NULL)
        return region->bytes;
    const size_t bytes = mappings_size_of(p);
    return bytes != 0 ? bytes : snapshot_part_bytes(p);
}

/* Memory from before main stays, since the reset will bring back the pointers to it. */
static void give_back(void *p, size_t bytes)
{
    const int error = errno;
    set_under_test(false);
    upstream_returns++;
    if (is_loading) {
        snapshot_exclude(p);
        system_free(p);
    } else if (upstream_region_of(p) != NULL) {
        upstream_deallocate(p, ANY_SIZE);
    } else if (mappings_size_of(p) != 0) {
        expect_unused(p, bytes);
        mappings_free(p);
    }
    set_under_test(true);
    errno = error;
}

static void release(void *p, size_t claimed_bytes, const void *pc)
{
    const size_t bytes = taken_bytes(p) != 0 && comes_from_subject(pc) ? taken_bytes(p) : 0;
    if (bytes == 0) {
        system_free(p);
        return;
    }
    if (claimed_bytes != ANY_SIZE && claimed_bytes + (claimed_bytes == 0) != bytes && !is_loading)
        broken("upstream", "%zu bytes came back to the upstream as %zu", bytes, claimed_bytes);
    give_back(p, bytes);
}

static void *resize(bool from_subject, void *p, size_t bytes)
{
    const size_t old_bytes = taken_bytes(p);
    if (p == NULL && from_subject)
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

static void *take_aligned(bool from_subject, size_t align, size_t bytes)
{
    return !from_subject ? system_memalign(align, bytes) : take(bytes, align, false);
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): libc's names are reserved */

/* ---- malloc ---- */

EXPORTED void *malloc(size_t bytes)
{
    return !FROM_SUBJECT ? system_malloc(bytes) : take(bytes, 1, false);
}

EXPORTED void *calloc(size_t count, size_t size)
{
    return !FROM_SUBJECT ? system_calloc(count, size) : take(product(count, size), 1, true);
}

EXPORTED void *realloc(void *p, size_t bytes)
{
    return resize(FROM_SUBJECT, p, bytes);
}

EXPORTED void *reallocarray(void *p, size_t count, size_t size)
{
    return resize(FROM_SUBJECT, p, product(count, size));
}

EXPORTED void *memalign(size_t align, size_t bytes)
{
    return take_aligned(FROM_SUBJECT, align, bytes);
}

EXPORTED void *aligned_alloc(size_t align, size_t bytes)
{
    return take_aligned(FROM_SUBJECT, align, bytes);
}

EXPORTED void *valloc(size_t bytes)
{
    return take_aligned(FROM_SUBJECT, page_bytes(), bytes);
}

EXPORTED void *pvalloc(size_t bytes)
{
    return take_aligned(FROM_SUBJECT, page_bytes(),
                        bytes > HALF ? bytes : rounded(bytes + (bytes == 0), page_bytes()));
}

EXPORTED int posix_memalign(void **result, size_t align, size_t bytes)
{
    if (align < sizeof(void *) || (align & (align - 1)) != 0)
        return EINVAL;
    void *const p = take_aligned(FROM_SUBJECT, align, bytes);
    if (p != NULL)
        *result = p;
    return p != NULL ? 0 : ENOMEM;
}

EXPORTED void free(void *p)
{
    release(p, ANY_SIZE, PC);
}

/* These two are C23's. An older C library does not have them. */
EXPORTED void free_sized(void *p, size_t bytes);
void free_sized(void *p, size_t bytes)
{
    release(p, bytes, PC);
}

EXPORTED void free_aligned_sized(void *p, size_t align, size_t bytes);
void free_aligned_sized(void *p, size_t align, size_t bytes)
{
    (void)align;
    release(p, bytes, PC);
}

EXPORTED size_t malloc_usable_size(void *p)
{
    const size_t bytes = taken_bytes(p);
    return bytes != 0 ? bytes : system_usable_size(p);
}

/* Whoever the caller is: std::pmr and std::string do their work inside the C++ runtime. */
void *interposed_new(size_t bytes, size_t align, const void *pc)
{
    if (comes_from_subject(pc)) {
        stats_note_call(CALL_NEW);
        return take(bytes, align, false);
    }
    return align <= MALLOC_ALIGN ? system_malloc(bytes) : system_memalign(align, bytes);
}

/* Both the program and the subject are linked with --wrap for this. Where the C++ runtime is
 * static, its address does not tell it from the subject. */
/* NOLINTBEGIN(bugprone-reserved-identifier): the names are the ABI's and the linker's */
void *__real___cxa_allocate_exception(size_t bytes);
EXPORTED void *__wrap___cxa_allocate_exception(size_t bytes);
void *__wrap___cxa_allocate_exception(size_t bytes)
{
    const bool was_under_test = is_under_test;
    is_under_test = false;
    void *const p = __real___cxa_allocate_exception(bytes);
    is_under_test = was_under_test;
    return p;
}
/* NOLINTEND(bugprone-reserved-identifier) */

/* ---- The program ---- */

EXPORTED void exit(int status)
{
    if (is_under_test && !is_loading)
        broken("exit", "it ended the program, with status %d", status);
    is_under_test = false;
    tsan_ignore(false);
    if (!exit_skips_destructors)
        system_exit(status);
    fflush(NULL);
    quick_exit(status); /* a worker must still tell that the trouble is the harness's */
}

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */

/* The loader calls this before the constructors of any library. */
static void begin_loading(void)
{
    system_find_code();
    is_under_test = true;
}

__attribute__((section(".preinit_array"),
               used)) static void (*const first_of_all)(void) = begin_loading;
