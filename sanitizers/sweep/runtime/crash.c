/* See crash.h. */
#include "crash.h"

#include "../../../lib/src/base/tools.h"
#include "../../../lib/src/base/unloading.h"
#include "frames.h"

#include <signal.h>
#include <sys/mman.h>
#include <sys/prctl.h>

/* The sweep sends SIGSYS to learn where a program hangs. */
static const int fatal_signals[] = {SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGABRT, SIGTRAP, SIGSYS};
enum { FAULT_SIGNALS = 4, FATAL_SIGNALS = sizeof fatal_signals / sizeof *fatal_signals };
static struct sigaction displaced[FATAL_SIGNALS];
static bool watching;

void (*sgi_crash_explain)(const char *address, const void *context);
void (*sgi_crash_before_abort)(void);

/* NOLINTNEXTLINE(bugprone-reserved-identifier): the C++ ABI's name */
WEAK const char *const *__cxa_current_exception_type(void);

/* Where glibc keeps its last message for a core file. */
static const struct abort_message {
    unsigned bytes;
    char text[];
} *const *abort_message;

static void log_abort_reason(void)
{
    const char *const *const type =
        __cxa_current_exception_type != NULL ? __cxa_current_exception_type() : NULL;
    if (type != NULL) /* a type_info is a vtable and a name */
        sgi_log((struct sweep_record){.type = RECORD_ABORT_REASON, .flag = true}, type[1]);
    if (abort_message != NULL && *abort_message != NULL)
        sgi_log((struct sweep_record){.type = RECORD_ABORT_REASON}, (*abort_message)->text);
}

/* A wrecked stack may crash the unwinder, so the frames so far are logged now and then. */
static void log_crash(int number, siginfo_t *info, void *context)
{
    size_t i = 0;
    while (fatal_signals[i] != number)
        i++;
    const struct sigaction next = displaced[i];
    const struct sweep_record record = {
        .type = RECORD_SIGNAL, .number = (uint64_t)number, .flag = next.sa_handler != SIG_DFL};
    struct backtrace stack = {0};
    if (number == SIGSEGV && info->si_code > 0 && sgi_crash_explain != NULL)
        sgi_crash_explain(info->si_addr, context);
    if (number == SIGABRT)
        log_abort_reason();
    for (size_t most = 1; most <= MOST_UNWOUND && sgi_is_logging(); most *= 4) {
        sgi_stack_log(record, "", stack.frames, stack.count);
        sgi_unwind_signal(&stack, most);
    }
    sgi_stack_log(record, "", stack.frames, stack.count);
    if (number == SIGABRT && next.sa_handler == SIG_DFL && sgi_crash_before_abort != NULL &&
        sgi_is_logging())
        sgi_crash_before_abort();
    if (next.sa_handler == SIG_DFL && sgi_is_logging())
        prctl(PR_SET_DUMPABLE,
              0); /* where the limit for cores is stuck at 0, a piped handler would start */
    if (next.sa_handler == SIG_DFL)
        (void)signal(number, SIG_DFL), (void)raise(number);
    else if ((next.sa_flags & SA_SIGINFO) != 0)
        next.sa_sigaction(number, info, context);
    else
        next.sa_handler(number);
}

/* Of the first `displacing` signals, it also takes those that have a handler. */
static void install_handlers(size_t displacing)
{
    for (size_t i = 0; i < FATAL_SIGNALS; i++) {
        struct sigaction action;
        if (sigaction(fatal_signals[i], NULL, &action) != 0 || action.sa_sigaction == log_crash ||
            action.sa_handler == SIG_IGN || (action.sa_handler != SIG_DFL && i >= displacing))
            continue;
        displaced[i] = action;
        action.sa_flags |=
            SA_SIGINFO |
            (action.sa_handler == SIG_DFL && fatal_signals[i] != SIGABRT ? SA_ONSTACK : 0);
        action.sa_sigaction = log_crash;
        sigaction(fatal_signals[i], &action, NULL);
    }
}

/* For when the crash is that the stack ran out. */
static void add_signal_stack(void)
{
    stack_t spare;
    if (sigaltstack(NULL, &spare) != 0 || (spare.ss_flags & SS_DISABLE) == 0)
        return;
    spare = (stack_t){.ss_size = 1 << 17};
    spare.ss_sp =
        mmap(NULL, spare.ss_size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (spare.ss_sp != MAP_FAILED)
        sigaltstack(&spare, NULL);
}

/* NOLINTNEXTLINE(bugprone-reserved-identifier): the sanitizers' name */
WEAK void __sanitizer_set_death_callback(void (*callback)(void));

static void before_death(void (*callback)(void))
{
    if (__sanitizer_set_death_callback)
        __sanitizer_set_death_callback(callback);
}

/* A sanitizer exits with an ordinary status. If it aborts instead, it still holds its locks. */
static void log_sanitizer_exit(void)
{
    sgi_crash_before_abort = NULL;
    sgi_log((struct sweep_record){.type = RECORD_SANITIZER_EXIT}, "");
}

void sgi_crash_start(void)
{
    if (watching)
        return;
    watching = true;
    (void)sgi_may_be_unloaded(); /* now, and not first in the child of a fork */
    abort_message = dlsym != NULL ? dlsym(RTLD_DEFAULT, "__abort_msg") : NULL;
    add_signal_stack();
    install_handlers(0);
    before_death(log_sanitizer_exit);
}

/* A tool gives a better report of a fault than ours. */
void sgi_crash_renew(void)
{
    if (watching)
        install_handlers((tools_present() | tools_wanting_malloc()) == 0 ? FAULT_SIGNALS : 0);
}

AT_EXIT static void stop_watching(void)
{
    if (!watching || !sgi_may_be_unloaded())
        return;
    before_death(NULL);
    for (size_t i = 0; i < FATAL_SIGNALS; i++) {
        struct sigaction action;
        if (sigaction(fatal_signals[i], NULL, &action) == 0 && action.sa_sigaction == log_crash)
            sigaction(fatal_signals[i], &displaced[i], NULL);
    }
}
