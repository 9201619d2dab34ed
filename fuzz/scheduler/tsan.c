/* See tsan.h. */
#include "tsan.h"

/* NOLINTBEGIN(bugprone-reserved-identifier): the names are TSan's */
OPTIONAL(void, acquire, __tsan_acquire, (const volatile void *));
OPTIONAL(void, release, __tsan_release, (const volatile void *));
OPTIONAL(void, write_range, __tsan_write_range, (void *, size_t));
OPTIONAL(void, hide_sync, AnnotateIgnoreSyncBegin, (const char *, int));
OPTIONAL(void, show_sync, AnnotateIgnoreSyncEnd, (const char *, int));
OPTIONAL(void, hide_accesses, AnnotateIgnoreWritesBegin, (const char *, int)); /* reads too */
OPTIONAL(void, show_accesses, AnnotateIgnoreWritesEnd, (const char *, int));
/* NOLINTEND(bugprone-reserved-identifier) */

bool tsan_is_muted;
_Thread_local bool tsan_is_muted_here;

static _Thread_local bool is_ignored;

bool tsan_is_present(void)
{
    return acquire != NULL;
}

NO_SANITIZE void tsan_ignore(bool ignored)
{
    if (acquire == NULL || ignored == is_ignored)
        return;
    is_ignored = ignored;
    (ignored ? hide_sync : show_sync)(__FILE__, __LINE__);
    (ignored ? hide_accesses : show_accesses)(__FILE__, __LINE__);
}

NO_SANITIZE static void synchronise(void (*how)(const volatile void *),
                                    const volatile void *address)
{
    if (how == NULL)
        return;
    if (is_ignored)
        show_sync(__FILE__, __LINE__);
    how(address);
    if (is_ignored)
        hide_sync(__FILE__, __LINE__);
}

NO_SANITIZE void tsan_release(const volatile void *address)
{
    synchronise(release, address);
}

NO_SANITIZE void tsan_acquire(const volatile void *address)
{
    synchronise(acquire, address);
}

NO_SANITIZE void tsan_show_write(void *p, size_t bytes)
{
    if (write_range == NULL || tsan_is_muted || tsan_is_muted_here || !is_ignored)
        return;
    show_accesses(__FILE__, __LINE__);
    write_range(p, bytes);
    hide_accesses(__FILE__, __LINE__);
}
