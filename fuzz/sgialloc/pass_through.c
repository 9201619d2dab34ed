/* See pass_through.h. */
#include "pass_through.h"

#include "../interpreter/failures.h"
#include "locks.h"
#include "metadata.h"
#include "pool_upstream.h"

/* NOLINTBEGIN(bugprone-reserved-identifier): ASan's, if the program has it */
__attribute__((weak)) int __asan_report_present(void);
__attribute__((weak)) int __sanitizer_get_ownership(const volatile void *p);
__attribute__((weak)) size_t __sanitizer_get_allocated_size(const volatile void *p);
/* NOLINTEND(bugprone-reserved-identifier) */

/* ---- Failures. calloc has its own, in metadata.c ---- */

static bool is_refused(size_t bytes)
{
    if (!tested.is_opaque || !callback_begin())
        return false;
    const bool refused = !upstream_is_spared && upstream_must_fail(upstream.bytes + bytes);
    upstream.refusals += refused;
    callback_end(true);
    if (refused) {
        note_refusal(0);
        errno = EDOM; /* the library must set its own */
    }
    return refused;
}

WRAPPED(void *, malloc, size_t bytes)
{
    return is_refused(bytes) ? NULL : __real_malloc(bytes);
}

WRAPPED(void *, realloc, void *p, size_t bytes)
{
    if (is_refused(bytes))
        return NULL;
    metadata_forget(p);
    return __real_realloc(p, bytes);
}

WRAPPED(int, posix_memalign, void **p, size_t align, size_t bytes)
{
    return is_refused(bytes) ? ENOMEM : __real_posix_memalign(p, align, bytes);
}

/* ---- Oracles ---- */

static bool passes_through(void)
{
    return tested.is_opaque && __asan_report_present != NULL;
}

/* ASan counts one byte for a block of none. */
void pass_through_check_served(const struct block *block)
{
    if (!passes_through())
        return;
    if (!__sanitizer_get_ownership(block->p))
        broken("poison", "a block of %zu bytes is not one of malloc's, so ASan cannot guard it",
               block->bytes);
    const size_t guarded = __sanitizer_get_allocated_size(block->p);
    if (guarded != block->bytes && !(block->bytes == 0 && guarded == 1))
        broken("poison", "ASan guards a block of %zu bytes as one of %zu", block->bytes, guarded);
}

/* A second thread may have been given the address since. */
void pass_through_check_freed(const struct block *block)
{
    if (passes_through() && !tested.disturbed && __sanitizer_get_ownership(block->p))
        broken("lost", "a freed block of %zu bytes has not gone back to malloc", block->bytes);
}
