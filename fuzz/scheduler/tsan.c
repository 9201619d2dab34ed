/* See tsan.h. */
#include "tsan.h"

/* NOLINTBEGIN(bugprone-reserved-identifier): the names are TSan's */
#define WEAK __attribute__((weak))
WEAK void __tsan_acquire(void *p);
WEAK void __tsan_release(void *p);
WEAK void AnnotateIgnoreSyncBegin(const char *file, int line);
WEAK void AnnotateIgnoreSyncEnd(const char *file, int line);
WEAK void AnnotateIgnoreWritesBegin(const char *file, int line);
WEAK void AnnotateIgnoreWritesEnd(const char *file, int line);
const char *__tsan_default_options(void);

const char *__tsan_default_options(void)
{
    return "halt_on_error=1:abort_on_error=1:atexit_sleep_ms=0:history_size=4";
}

static _Thread_local bool is_hidden;

bool tsan_is_present(void)
{
    return __tsan_acquire != NULL;
}

/* To ignore writes is to ignore reads too. */
NO_SANITIZE void tsan_ignore(bool hidden)
{
    if (__tsan_acquire == NULL || hidden == is_hidden)
        return;
    is_hidden = hidden;
    (hidden ? AnnotateIgnoreSyncBegin : AnnotateIgnoreSyncEnd)(__FILE__, __LINE__);
    (hidden ? AnnotateIgnoreWritesBegin : AnnotateIgnoreWritesEnd)(__FILE__, __LINE__);
}

NO_SANITIZE static void synchronise(void (*how)(void *), void *channel)
{
    if (how == NULL)
        return;
    if (is_hidden)
        AnnotateIgnoreSyncEnd(__FILE__, __LINE__);
    how(channel);
    if (is_hidden)
        AnnotateIgnoreSyncBegin(__FILE__, __LINE__);
}

NO_SANITIZE void tsan_release(void *channel)
{
    synchronise(__tsan_release, channel);
}

NO_SANITIZE void tsan_acquire(void *channel)
{
    synchronise(__tsan_acquire, channel);
}
/* NOLINTEND(bugprone-reserved-identifier) */
