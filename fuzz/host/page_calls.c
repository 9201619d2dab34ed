/* mmap, sbrk and the other calls on pages. See interpose.h. */
#include "interpose.h"

#include "../scheduler/scheduler.h"
#include "holdings.h"
#include "mappings.h"
#include "snapshot.h"
#include "stats.h"
#include "system.h"

#include <stdarg.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): libc's names are reserved */

/* A fixed mapping only changes memory that the subject has already. */
EXPORTED void *mmap(void *at, size_t bytes, int protection, int flags, int file, off_t offset)
{
    if (!comes_from_subject(PC))
        return system_mmap(at, bytes, protection, flags, file, offset);
    set_under_test(false);
    stats_note_call(CALL_MMAP);
    const bool refused = !(flags & MAP_FIXED) && refuses(bytes);
    void *const p = refused ? MAP_FAILED : mappings_map(at, bytes, protection, flags, file, offset);
    set_under_test(true);
    return p == MAP_FAILED && (refused || errno == ENOMEM) ? refusal(p) : p;
}

/* With 64-bit offsets, glibc's headers have given the function above the name mmap64. */
EXPORTED __typeof__(mmap) short_mmap __asm__("mmap") __attribute__((alias("mmap64")));

EXPORTED int munmap(void *p, size_t bytes)
{
    if (!comes_from_subject(PC))
        return (int)syscall(SYS_munmap, p, bytes);
    set_under_test(false);
    if (!is_loading)
        expect_held("munmap", p, bytes, true);
    expect_unused(p, bytes);
    upstream_returns++;
    const int result = mappings_unmap(p, bytes);
    set_under_test(true);
    return result;
}

EXPORTED void *mremap(void *p, size_t old_bytes, size_t bytes, int flags, ...)
{
    va_list args;
    va_start(args, flags);
    void *const at = flags & MREMAP_FIXED ? va_arg(args, void *) : NULL;
    va_end(args);
    if (!comes_from_subject(PC)) /* NOLINTNEXTLINE(performance-no-int-to-ptr) */
        return (void *)syscall(SYS_mremap, p, old_bytes, bytes, flags, at);
    set_under_test(false);
    stats_note_call(CALL_MREMAP);
    const bool refused = bytes > old_bytes && refuses(bytes);
    void *const moved = refused ? MAP_FAILED : mappings_remap(p, old_bytes, bytes, flags, at);
    set_under_test(true);
    return moved == MAP_FAILED && (refused || errno == ENOMEM) ? refusal(moved) : moved;
}

/* These calls are no preemption points, since stored schedules count the points. */
static void check_pages(const char *call, const void *p, size_t bytes, bool changes, const void *pc)
{
    if (!is_under_test || is_loading || is_system_code(pc))
        return;
    const int error = errno;
    set_under_test(false);
    expect_held(call, p, bytes, changes);
    set_under_test(true);
    errno = error;
}

/* A page that cannot be read cannot be saved. */
EXPORTED int mprotect(void *p, size_t bytes, int protection)
{
    if (is_under_test && is_loading && protection != (PROT_READ | PROT_WRITE))
        snapshot_give_up();
    check_pages("mprotect", p, bytes, true, PC);
    return (int)syscall(SYS_mprotect, p, bytes, protection);
}

static int advise(void *p, size_t bytes, int advice, const void *pc)
{
    const bool discards = advice == MADV_DONTNEED || advice == MADV_FREE || advice == MADV_REMOVE;
    check_pages("madvise", p, bytes, discards, pc);
    return (int)syscall(SYS_madvise, p, bytes, advice);
}

EXPORTED int madvise(void *p, size_t bytes, int advice)
{
    return advise(p, bytes, advice, PC);
}

/* POSIX's advice never discards, so glibc ignores this one. */
EXPORTED int posix_madvise(void *p, size_t bytes, int advice)
{
    return advise(p, bytes, advice != POSIX_MADV_DONTNEED ? advice : MADV_NORMAL, PC) != 0 ? errno
                                                                                           : 0;
}

EXPORTED void *sbrk(intptr_t bytes)
{
    if (!comes_from_subject(PC))
        return system_sbrk(bytes);
    set_under_test(false);
    stats_note_call(CALL_SBRK);
    const bool refused = bytes > 0 && refuses((size_t)bytes);
    void *const p = refused ? MAP_FAILED : mappings_move_break(bytes);
    upstream_returns += bytes < 0;
    set_under_test(true);
    return p == MAP_FAILED ? refusal(p) : p;
}

EXPORTED int brk(void *end)
{
    return sbrk((intptr_t)((uintptr_t)end - (uintptr_t)sbrk(0))) == MAP_FAILED ? -1 : 0;
}

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
