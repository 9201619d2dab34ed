/* The start and the end of a process under --malloc. */
#include "interpose.h"

#include "crash.h"
#include "heap.h"

#include <sys/prctl.h>
#include <sys/syscall.h>

static bool checked_at_exit;

static void after_fork(void)
{
    sgi_process.owner = getpid();
}

/* NOLINTNEXTLINE(bugprone-reserved-identifier): the sanitizers' name */
__attribute__((weak, visibility("default"))) int __lsan_do_recoverable_leak_check(void);

/* A test that asserts would hide what the code under test has left behind. */
static void check_before_abort(void)
{
    if (sgi_thread.inside || checked_at_exit || sgi_failed_call() == 0 ||
        getpid() != sgi_process.owner)
        return;
    sgi_thread.inside = true;
    if (sgi_process.role == SERVE)
        sgi_sweep_search(sgi_tested_code() != NULL);
    else if (sgi_tested_code() != NULL && __lsan_do_recoverable_leak_check != NULL)
        (void)__lsan_do_recoverable_leak_check();
    sgi_thread.inside = false;
}

static void start(void)
{
    sgi_process.constructed = true;
    sgi_process.owner = getpid();
    settle_role();
    if (sgi_process.role == SERVE)
        pthread_atfork(NULL, NULL, after_fork);
    if (sgi_process.role != STAND_ASIDE &&
        (sgi_tested_code() != NULL || variable(SUSPECTS_VARIABLE) != NULL))
        sgi_crash_before_abort = check_before_abort;
}

/* A process that has changed its user may not read its own memory through /proc. */
static void begin_checks(void)
{
    sgi_thread.inside = true;
    if (sgi_process.role == SERVE && sgi_is_logging())
        prctl(PR_SET_DUMPABLE, 1);
}

__attribute__((destructor(102))) static void end_before_library(void)
{
    checked_at_exit = true;
    begin_checks();
}

static void end_after_library(void)
{
    sgi_thread.inside = false;
}

/* The library has priority 101, and compilers refuse a lower one in an attribute. */
__attribute__((section(".init_array.00100"), used)) static void (*first)(void) = start;
__attribute__((section(".fini_array.00100"), used)) static void (*last)(void) = end_after_library;

/* NOLINTBEGIN(readability-redundant-declaration, bugprone-reserved-identifier) */
HOOK(_exit)
HOOK(_Exit)

/* A forked child ends here as a rule, and gets the checks of exit all the same. */
void sgi_hook__exit(int status)
{
    if (sgi_process.role == SERVE && !sgi_thread.inside && !checked_at_exit &&
        getpid() == sgi_process.owner) {
        begin_checks();
        sgi_sweep_check_at_exit();
    }
    if (IS_LINKED || sgi_process.sanitized)
        NEXT(_exit)(status);
    for (;;)
        syscall(SYS_exit_group, status);
}

void sgi_hook__Exit(int status)
{
    sgi_hook__exit(status);
}

#ifdef LINKED
HOOK(exit)

/* In a static program the search cannot tell that main has returned, and its stale pointers would
 * hide a leak in the frames of exit. */
void sgi_hook_exit(int status)
{
    if (sgi_process.role == SERVE)
        wipe_stack();
    NEXT(exit)(status);
    __builtin_unreachable();
}
#endif
/* NOLINTEND(readability-redundant-declaration, bugprone-reserved-identifier) */
