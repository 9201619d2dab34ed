/* What answers sgi_should_fail() of <sgi/sweep.h>. It does nothing until it is asked. */
#include "runtime.h"

#ifdef LINKED
#define HOOK sgi_impl_sweep_linked
#else
#define HOOK sgi_impl_sweep_preloaded

__attribute__((constructor)) static void start(void)
{
    sgi_redirect_reports();
}
#endif

static bool counting;

static void start_counting(void)
{
    counting = is_preloaded("sgi-should-fail.so") && sgi_count_start();
    if (!counting)
        return;
    log_text(RECORD_RUNTIME, "");
    log_text(RECORD_UNCHECKED, "leaks and overruns in the program's own allocator");
    log_text(RECORD_LEAK_CHECK, "");
}

/* The allocator that asks may be malloc itself, which libc may call while we count. */
EXPORTED bool HOOK(void);
bool HOOK(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    static __thread volatile bool inside __attribute__((tls_model("initial-exec")));
    if (inside)
        return false;
    const int saved_errno = errno;
    inside = true;
    pthread_once(&once, start_counting);
    const bool fails = counting && sgi_count(CALLER, false).fate != FATE_NONE;
    inside = false;
    errno = saved_errno;
    return fails;
}
