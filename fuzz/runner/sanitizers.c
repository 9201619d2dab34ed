/* See sanitizers.h. */
#include "sanitizers.h"

#include "../scheduler/scheduler.h"
#include "../scheduler/tsan.h"
#include "output.h"
#include "program.h"
#include "stacks.h"

#include <signal.h>
#include <sys/syscall.h>
#include <unistd.h>

/* NOLINTBEGIN(bugprone-reserved-identifier): the names are the sanitizers' */
OPTIONAL(const char *, asan_verdict, __asan_get_report_description, (void));
OPTIONAL(void, ubsan_report, __ubsan_get_current_report_data,
         (const char **, const char **, const char **, unsigned *, unsigned *, char **));
OPTIONAL(int, tsan_report, __tsan_get_report_data,
         (void *, const char **, int *, int *, int *, int *, int *, int *, int *, void **, size_t));
OPTIONAL(int, tsan_access, __tsan_get_report_mop,
         (void *, size_t, int *, void **, int *, int *, int *, void **, size_t));
OPTIONAL(void, set_death_callback, __sanitizer_set_death_callback, (void (*)(void)));
EXPORTED void __asan_on_error(void);
EXPORTED void __ubsan_on_report(void);
EXPORTED void __tsan_on_report(void *report);
EXPORTED const char *__tsan_default_options(void);

static struct warnings own_warnings;
struct warnings *warnings = &own_warnings;
static bool is_watching, explains;

/* Of the innermost frame that is the subject's. */
static uintptr_t offset_in(void *const *stack)
{
    for (size_t i = 0; i < STACK_DEPTH && stack[i] != NULL && runner.code_offset != NULL; i++)
        if (runner.code_offset(stack[i]) != 0)
            return runner.code_offset(stack[i]);
    return 0;
}

/* The stack of an oracle that fails in a call of the upstream is of use too. */
static void note(struct failure *failure, const char *name, const char *message)
{
    const bool is_new = failure->name[0] == '\0';
    failure_note(failure, name, message);
    if (runner.before_death != NULL)
        runner.before_death();
    if (failure->stack[0] == NULL)
        take_stack(failure->stack);
    if (is_new)
        failure->check = offset_in(failure->stack);
}

void __asan_on_error(void)
{
    set_under_test(false);
    if (!is_watching)
        return;
    note(&progress->failure, asan_verdict(), "ASan reports it");
    progress->failure.by_asan = true;
    if (!explains)
        _exit(1);
}

static struct failure *new_warning(const char *name, const char *message)
{
    struct failure *const warning = &warnings->at[warnings->count++];
    warning->name[0] = '\0';
    failure_note(warning, name, message);
    return warning;
}

/* A report's notes come here too. An inlined function has many addresses, but one line. */
void __ubsan_on_report(void)
{
    const bool was_under_test = set_under_test(false);
    const char *kind, *message, *file;
    unsigned line, column;
    char *address;
    ubsan_report(&kind, &message, &file, &line, &column, &address);
    const uint64_t check =
        (file != NULL ? hash_of(file, strlen(file)) : 0) + (uint64_t)line * 1024 + column;
    if (warnings->count < MOST_WARNINGS &&
        (warnings->count == 0 || warnings->at[warnings->count - 1].check != check)) {
        struct failure *const warning = new_warning("undefined-behaviour", message);
        take_stack(warning->stack);
        warning->check = check;
    }
    set_under_test(was_under_test);
}

/* TSan holds its locks here, so this takes no stack of its own. A race is known by the place of
 * its write, so that it is the same whichever read meets it, and whichever comes first. */
void __tsan_on_report(void *report)
{
    const char *kind;
    void *stack[STACK_DEPTH] = {0}, *address;
    int accesses, writes, unused;
    if (warnings->count == MOST_WARNINGS)
        return;
    tsan_report(report, &kind, &unused, &unused, &accesses, &unused, &unused, &unused, &unused,
                stack, 0);
    struct failure *const race = new_warning("race", kind);
    tsan_is_muted |= warnings->count == MOST_WARNINGS || runner.select == NULL; /* each is slow */
    for (int i = accesses; i-- > 0; memset(stack, 0, sizeof stack)) {
        tsan_access(report, (size_t)i, &unused, &address, &unused, &writes, &unused, stack,
                    STACK_DEPTH - 1);
        const uint64_t check =
            offset_in(stack) != 0 ? (uint64_t)writes << 63 | offset_in(stack) : 0;
        if (check >= race->check) {
            race->check = check;
            memcpy(race->stack, stack, sizeof stack);
        }
    }
}

/* The scheduler finds real deadlocks, and may leave a thread parked with a lock. A subject goes on
 * after a race, so that one which its author accepts hides nothing worse, not even at the same
 * address. */
const char *__tsan_default_options(void)
{
    return "atexit_sleep_ms=0:history_size=4:detect_deadlocks=0:report_mutex_bugs=0:"
           "report_destroy_locked=0:report_thread_leaks=0:report_signal_unsafe=0:die_after_fork=0:"
           "allocator_may_return_null=1:stack_trace_format=DEFAULT:suppress_equal_addresses=0";
}
/* NOLINTEND(bugprone-reserved-identifier) */

static void note_death(void)
{
    set_under_test(false);
    if (warnings->count == 0 || runner.select != NULL)
        note(&progress->failure, "crash", "it got a fatal signal");
}

static void note_abort(int number)
{
    const bool has_no_report = progress->failure.check == 0;
    set_under_test(false);
    note(&progress->failure, "crash", "it called abort");
    if (explains && has_no_report) {
        fprintf(stderr, "%s: %s, here:", progress->failure.name, progress->failure.message);
        output_stack(ALL_PLACES);
    }
    syscall(SYS_exit_group, 128 + number); /* TSan's _exit would complain of the threads */
}

void sanitizers_watch(bool explaining)
{
    explains = explaining;
    if (is_watching)
        return;
    is_watching = true;
    sigaction(SIGABRT, &(struct sigaction){.sa_handler = note_abort}, NULL);
    if (set_death_callback != NULL)
        set_death_callback(note_death);
}
