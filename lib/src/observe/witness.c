/* See witness.h, and sweep_note.h for the files. */
#include "witness.h"

#include "../base/say.h"
#include "../base/settings.h"
#include "../base/stack.h"
#include "../base/tools.h"
#include "../base/unwind.h"
#include "inject.h"
#include "sweep_note.h"

#include <fcntl.h>
#include <signal.h>
#include <sys/mman.h>
#include <unistd.h>

static struct sweep_note *note; /* NULL outside a sweep */
static atomic_bool has_allocated;

/* ---- Crashes: the sweep sees a signal from outside, but cannot take a stack ---- */

static const int fatal_signals[] = {SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGABRT, SIGTRAP, SIGSYS};

/* NOLINTNEXTLINE(bugprone-reserved-identifier): the C++ ABI's name */
WEAK const char *const *__cxa_current_exception_type(void);

/* Where glibc keeps its last words for a core file. */
static const struct last_words {
    unsigned bytes;
    char text[];
} *const *last_words;

/* These tell the program's own abort from that of a runtime, wherever stderr goes. */
static void log_reason_to_abort(void)
{
    const char *const *const type =
        __cxa_current_exception_type != NULL ? __cxa_current_exception_type() : NULL;
    if (type != NULL)
        sgi_log(LOG_EXCEPTION "%s", type[1]); /* a type_info is a vtable and a name */
    if (last_words != NULL && *last_words != NULL)
        sgi_log(LOG_LAST_WORDS "%.*s", (int)strcspn((*last_words)->text, "\n"),
                (*last_words)->text);
}

static void log_crash(int number)
{
    (void)signal(number, SIG_DFL);
    if (number == SIGABRT)
        log_reason_to_abort();
    sgi_log(LOG_SIGNAL "%d", number);
    sgi_unwind_signal(sgi_stack_log_frame);
    (void)raise(number);
}

/* A signal that the program or a sanitizer handles is left to them. */
static void replace_handlers(void (*old)(int), void (*handler)(int))
{
    const struct sigaction wanted = {.sa_handler = handler, .sa_flags = SA_ONSTACK};
    for (size_t i = 0; i < sizeof fatal_signals / sizeof *fatal_signals; i++) {
        struct sigaction action;
        if (sigaction(fatal_signals[i], NULL, &action) == 0 && action.sa_handler == old)
            sigaction(fatal_signals[i], &wanted, NULL);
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

/* ---- The life of a process ---- */

static void map_note(const char *path)
{
    const int file = open(path, O_RDWR | O_CLOEXEC);
    void *map = MAP_FAILED;
    if (file >= 0) {
        if (lseek(file, 0, SEEK_END) == (off_t)sizeof *note)
            map = mmap(NULL, sizeof *note, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
        close(file);
    }
    if (map != MAP_FAILED)
        note = map;
    else
        sgi_say("ignoring " SWEEP_NOTE_VARIABLE ": it is not from this version of sgi-oom-sweep");
}

/* A sanitizer exits with an ordinary status. */
static void note_death(void)
{
    note->sanitizer_ended = true;
}

static void start_anew(void)
{
    atomic_store_explicit(&has_allocated, false, memory_order_relaxed);
}

bool sgi_witness_start(void)
{
    const char *const path = sgi_setting(SWEEP_NOTE_VARIABLE);
    const char *const log = sgi_setting(SWEEP_LOG_VARIABLE);
    if (log != NULL) {
        sgi_log_start(log);
        sgi_unwind_start();
        last_words = dlsym != NULL ? dlsym(RTLD_DEFAULT, "__abort_msg") : NULL;
        add_signal_stack();
        replace_handlers(SIG_DFL, log_crash);
        pthread_atfork(NULL, NULL, start_anew);
        if (sgi_inject_spares == NULL && tools_memcheck_runs() &&
            !tools_track_blocks(tools_present()))
            sgi_log(LOG_UNSERVED "has a library that was built without Valgrind's header");
    }
    if (path != NULL)
        map_note(path);
    if (note != NULL)
        tools_before_death(note_death);
    return note != NULL;
}

AT_EXIT static void stop_witnessing(void)
{
    if (sgi_is_logging() && sgi_finding_leaks())
        sgi_log(LOG_ENDS);
    if (note != NULL && sgi_may_be_unloaded()) {
        tools_before_death(NULL);
        replace_handlers(log_crash, SIG_DFL);
    }
}

/* ---- Calls ---- */

void sgi_witness_call(unsigned long long own_count)
{
    if (note == NULL)
        return;
    if (!atomic_load_explicit(&has_allocated, memory_order_relaxed) &&
        !atomic_exchange_explicit(&has_allocated, true, memory_order_relaxed))
        sgi_log(LOG_ALLOCATES);
    unsigned long long most = atomic_load_explicit(&note->calls, memory_order_relaxed);
    while (most < own_count && !atomic_compare_exchange_weak(&note->calls, &most, own_count))
        continue;
}

extern char __libc_single_threaded WEAK; /* NOLINT(bugprone-reserved-identifier): glibc's name */

void sgi_witness_failure(const void *return_address)
{
    if (note == NULL || atomic_exchange(&note->failed, true))
        return;
    sgi_log(LOG_FAILS);
    if (&__libc_single_threaded != NULL && !__libc_single_threaded)
        sgi_log(LOG_THREADS);
    struct stack stack;
    sgi_stack_unwind(&stack, return_address);
    char *line = note->where;
    for (size_t i = 0; i < stack.count; i++) {
        const size_t room = (size_t)(note->where + sizeof note->where - line);
        if (room <= 2 || !sgi_stack_format(stack.frames[i], line, room - 1))
            break;
        line += strlen(line);
        *line++ = '\n';
    }
}

void sgi_witness_unchecked_pool(void)
{
    sgi_log(LOG_UNCHECKED "leaks and overruns in a pool that was told to go without full checks");
}
