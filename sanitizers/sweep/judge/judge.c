/* From a run's log to its outcome: the faults, in any of its processes, that are not tolerated. */
#include "outcome.h"

#include "../run/program.h"
#include "baseline.h"
#include "stacks.h"
#include "whose.h"

#include <ctype.h>

#include <signal.h>
#include <sys/wait.h>

struct process {
    int pid;
    const char *program;
    const char *bare; /* why it has no runtime; or NULL */
    bool is_thread, under_valgrind, awaits_runtime, allocates, failed, hung;
    bool leak_checked, replaced; /* the latter by exec, after it had met the failure */
    bool judged;                 /* a report, or an earlier look, accounts for how it ended */
    int status;                  /* of its exit, or -1 */
    int death;                   /* the signal that ended it */
    int fault;                   /* the last signal for a fault that it got */
    const struct sweep_record *fatal, *handled, *exception, *abort_message;
};

static struct outcome *outcome;
static LIST(struct process) processes; /* the command's comes first */

#define NOT_CHECKED(...) add_line(&outcome->unchecked, text(__VA_ARGS__))

/* ---- What each process did ---- */

static struct process *process_of(int pid)
{
    for (size_t i = processes.count; i-- != 0;)
        if (processes.at[i].pid == pid)
            return &processes.at[i];
    APPEND(processes, (struct process){.pid = pid, .program = "an unknown program", .status = -1});
    return &processes.at[processes.count - 1];
}

static void not_served(const struct process *process, const char *reason)
{
    add_line(&outcome->unserved, text("%s %s", process->program, reason));
}

static void expect_runtime(struct process *process)
{
    if (process->awaits_runtime)
        not_served(process, "ran without the sweep's LD_PRELOAD or its variables");
    process->awaits_runtime = false;
}

static void take_end(struct process *process, int status)
{
    enum { NOT_STARTED = 127 };
    if (WIFSIGNALED(status) && !process->is_thread && !outcome->left_running)
        process->death = WTERMSIG(status);
    if (WIFEXITED(status) && WEXITSTATUS(status) != NOT_STARTED)
        expect_runtime(process);
    process->status = WIFEXITED(status) ? WEXITSTATUS(status) : -1;
    if (WIFEXITED(status) && process == processes.at)
        outcome->exit_status = WEXITSTATUS(status);
}

static void take_event(struct process *process, const struct sweep_record *record)
{
    const uint32_t type = record->type;
    if (type == EVENT_EXEC) {
        expect_runtime(process);
        process->awaits_runtime = (record->number & AWAITS_RUNTIME) != 0;
        outcome->sanitized |= (record->number & HAS_LEAK_SANITIZER) != 0;
        process->replaced |= process->failed;
    }
    if ((type == EVENT_EXEC || type == EVENT_FORK) && *text_of(record) != '\0') {
        process->program = text_of(record);
        process->under_valgrind = record->flag;
        outcome->under_valgrind |= record->flag;
    }
    /* Valgrind takes signals for its own ends. */
    if (type == EVENT_FAULT && !process->under_valgrind &&
        (record->number != SIGABRT || process->fault == 0))
        process->fault = (int)record->number;
    if (type == EVENT_END)
        take_end(process, (int)record->number);
    if (type == EVENT_OLD_LIBRARY) {
        outcome->old_library = true;
        outcome->calls = record->number > outcome->calls ? record->number : outcome->calls;
        outcome->unlisted += record->number;
    }
    process->is_thread |= type == EVENT_THREAD;
    process->hung |= type == EVENT_HANG;
    outcome->threads |= type == EVENT_THREAD;
    outcome->left_running |= type == EVENT_LEFT_RUNNING;
    outcome->untraceable |= type == EVENT_UNTRACEABLE;
    outcome->output = type == EVENT_STDOUT ? record : outcome->output;
    outcome->errors = type == EVENT_STDERR ? record : outcome->errors;
}

static void take_record(struct process *process, const struct sweep_record *record)
{
    switch (record->type) {
    case RECORD_RUNTIME:
        process->awaits_runtime = false;
        outcome->asked_should_fail = !options.malloc;
        break;
    case RECORD_GUARDS:
        outcome->guarded = true;
        break;
    case RECORD_WRAPPER:
        outcome->wrapper = outcome->wrapper ? outcome->wrapper : text("%s", text_of(record));
        break;
    case RECORD_ALLOCATES:
        process->allocates = true;
        outcome->counters++;
        break;
    case RECORD_FAILED:
        process->failed = true;
        outcome->threads |= record->flag;
        outcome->failure = outcome->failure != NULL ? outcome->failure : record;
        break;
    case RECORD_LEAK_CHECK:
        process->leak_checked = true;
        if (*text_of(record) != '\0' && process->allocates && !process->under_valgrind) {
            NOT_CHECKED("leaks, where %s", text_of(record));
            outcome->unsearched = true;
        }
        break;
    case RECORD_SIGNAL:
        *(record->flag ? &process->handled : &process->fatal) = record;
        break;
    case RECORD_ABORT_REASON:
        *(record->flag ? &process->exception : &process->abort_message) = record;
        break;
    case RECORD_SANITIZER_EXIT:
        outcome->sanitizer_exit = true;
        break;
    case RECORD_UNCHECKED:
        NOT_CHECKED("%s", text_of(record));
        break;
    case RECORD_UNSERVED:
        if (record->flag)
            process->bare = text_of(record);
        else
            not_served(process, text_of(record));
        break;
    default:
        take_event(process, record);
    }
}

static void check_leak_search(const struct process *process)
{
    if (options.valgrind && process->allocates && !process->under_valgrind && !options.untraced)
        not_served(process, "did not run under Valgrind");
    if (options.no_leaks || process->under_valgrind || !process->allocates || !process->failed ||
        process->death != 0 || process->judged || (process->leak_checked && !process->replaced))
        return;
    NOT_CHECKED(
        "leaks, where a process does not end by exit, or has lost the sweep's settings; nor "
        "overruns of its live blocks");
    outcome->unsearched = true;
}

/* Beside a process that has a runtime, a repeat by stack would fail another call in a bare one. */
static void check_bare(const struct process *process)
{
    if (process->bare != NULL && outcome->counters != 0)
        not_served(process, process->bare);
    else if (process->bare != NULL)
        NOT_CHECKED("where a fault lies, so all of one signal are one finding: %s %s",
                    process->program, process->bare);
}

/* ---- Faults ---- */

static int death_of(const struct process *process)
{
    return process->fatal != NULL ? (int)process->fatal->number : process->death;
}

static struct fault fault_in(const struct process *process, enum verdict verdict, const char *kind,
                             const struct call_stack *stack)
{
    const char *const command = real_path(find_program(outcome->run.baseline->words.at[0]));
    const char *const now = real_path(process->program);
    const bool other = process != processes.at || (*now && *command && strcmp(command, now) != 0);
    return (struct fault){verdict,        kind,
                          process->pid,   .program = other ? process->program : NULL,
                          .stack = stack, .words = ""};
}

/* A client that is not swept may get SIGPIPE from a server that has given up properly. */
static bool is_tolerated_death(const struct process *process, const struct fault *fault)
{
    if (fault->signal == SIGPIPE && !process->failed && outcome->failure != NULL)
        return true;
    if (process == processes.at && !fault->caught)
        return false;
    if (fault->signal == SIGPIPE || fault->signal == SIGTERM || fault->signal == SIGKILL)
        return true;
    if (outcome->run.call == 0)
        NOT_CHECKED("%s in %s, which the run with no failure has too",
                    fault->signal != 0 ? strsignal(fault->signal) : "a crash", process->program);
    return baseline_has_death(&outcome->run, process->program, fault);
}

/* Valgrind reports the access, and the process then dies of it. */
static void judge_report(struct process *process, const struct sweep_record *record)
{
    const char *const kind = text("%.*s", line_length(text_of(record)), text_of(record));
    const int death = process->hung ? 0 : death_of(process);
    const bool crashed = (record->flag & BY_VALGRIND) && death != 0 && death != SIGABRT;
    const bool repeats = process->judged && (record->flag & BY_VALGRIND) && death != 0;
    const enum verdict verdict = crashed ? CRASH : record->number == REPORT_LEAK ? LEAK : REPORT;
    struct fault fault = fault_in(process, verdict, kind, stack_of(record));
    fault.signal = crashed ? death : 0;
    fault.by_block = record->number != REPORT_ACCESS;
    fault.record = record;
    process->judged = true;
    if (verdict == LEAK && options.no_leaks)
        NOT_CHECKED("what follows the destruction of a pool with live blocks, which aborts");
    else if (!repeats &&
             !((crashed || (record->flag & DEADLY_SIGNAL)) && is_tolerated_death(process, &fault)))
        APPEND(outcome->faults, fault);
}

/* It is the program's choice to call abort, to assert, or not to catch bad_alloc. What libc or the
 * C++ runtime decides is not, though a bad_alloc be live. */
static bool is_own_abort(const struct process *process, const struct fault *fault)
{
    if (stack_has(fault->stack, "__cxa_pure_virtual _ZSt21__glibcxx_assert_failPKciS0_S0_") ||
        (process->exception != NULL && !fault->bad_alloc && stack_has(fault->stack, "__cxa_throw")))
        return false;
    return (fault->bad_alloc && process->abort_message == NULL) ||
           is_any(runtime_entry(fault->stack),
                  "abort raise kill pthread_kill __assert_fail __assert_perror_fail __assert");
}

static bool has_frame(const struct call_stack *stack, const struct call *frame)
{
    EACH(at, *stack)
        if (at->offset == frame->offset && strcmp(at->module, frame->module) == 0)
            return true;
    return false;
}

/* A handler that aborts has the faulty instruction on its stack. */
static void judge_death(struct process *process)
{
    const int death = death_of(process);
    if (process->judged || process->hung || (death == 0 && process->fault == 0))
        return;
    process->judged = true;
    const struct call_stack *const at_fault = stack_of(process->handled);
    const bool by_fault =
        death == 0 || (death == SIGABRT && process->fault != 0 && process->fault != SIGABRT &&
                       (at_fault->count == 0 || has_frame(stack_of(process->fatal), at_fault->at)));
    const struct call_stack *const stack =
        process->fatal && !(by_fault && at_fault->count != 0) ? stack_of(process->fatal) : at_fault;
    struct fault fault = fault_in(process, CRASH, "crash", stack);
    fault.signal = by_fault ? process->fault : death;
    fault.caught = death == 0;
    fault.words = text_of(process->abort_message ? process->abort_message : outcome->errors);
    fault.bad_alloc =
        fault.signal == SIGABRT &&
        (strstr(text_of(process->exception), "bad_alloc") ||
         (stack_has(stack, "__cxa_throw") && stack_has(stack, "_Znwm _Znwj _ZnwmSt11align_val_t")));
    if (fault.signal == SIGABRT && options.allow_abort && outcome->run.call != 0 &&
        is_own_abort(process, &fault))
        NOT_CHECKED("leaks, and overruns of live blocks, where --allow-abort accepts an abort");
    else if (!is_tolerated_death(process, &fault))
        APPEND(outcome->faults, fault);
}

/* Valgrind also searches a wrapper, and a process that a signal has ended. A test's abort must not
 * hide a leak, though. */
static void judge_leak(const struct process *process, const struct sweep_record *record)
{
    const bool counted = outcome->counters != 0 || outcome->run.baseline->counters != 0;
    const bool asserted =
        process->death == SIGABRT && options.under_test.count != 0 && process->failed;
    if (options.no_leaks || ((record->flag & BY_VALGRIND) && ((process->death != 0 && !asserted) ||
                                                              (counted && !process->allocates))))
        return;
    if (options.malloc && outcome->run.call == 0)
        NOT_CHECKED("the leaks that the run with no failure has too");
    if (options.malloc && baseline_has_leak(&outcome->run, record))
        return;
    struct fault fault = fault_in(process, LEAK, "leak", stack_of(record));
    fault.by_block = true;
    fault.record = record;
    if (!(record->flag & INDIRECT_LEAK) || outcome->faults.count == 0)
        APPEND(outcome->faults, fault);
}

static void judge_rest(bool has_report)
{
    struct fault fault = fault_in(processes.at, REPORT, "sanitizer-report", stack_of(NULL));
    fault.words = text_of(outcome->errors);
    if (outcome->sanitizer_exit && !has_report)
        APPEND(outcome->faults, fault);
    fault.verdict = WRONG_OUTPUT;
    fault.kind = "wrong output";
    if (options.same_output && outcome->faults.count == 0 && outcome->exit_status == 0 &&
        processes.at->death == 0 && (fault.words = output_change(outcome)) != NULL)
        APPEND(outcome->faults, fault);
}

/* A test's script may hide the status, so that of the process which met the failure counts too. It
 * is known again by its place among those that allocate. */
static void judge_success(void)
{
    size_t place = 0;
    EACH(process, processes) {
        if ((process != processes.at && !process->allocates) || process->status < 0)
            continue;
        const int was = baseline_failed_with(
            &outcome->run, text("%zu %s", place++, process->program), process->status);
        struct fault fault = fault_in(process, WRONG_SUCCESS, "wrong success", stack_of(NULL));
        fault.words = text("With no failure injected, the status is %d.", was);
        if (was != 0 && outcome->failure != NULL && outcome->faults.count == 0 &&
            (process == processes.at || process->pid == outcome->failure->pid))
            APPEND(outcome->faults, fault);
    }
}

static void judge_dangling(const struct process *process, const struct sweep_record *record)
{
    struct fault fault = fault_in(process, DANGLING, "dangling pointer", stack_of(record));
    fault.words = text("%.*s", line_length(text_of(record)), text_of(record));
    if (is_left_by_failed_call(outcome, record))
        APPEND(outcome->faults, fault);
}

/* A report says more than a crash that follows from it, and that more than a leak. */
static void find_faults(void)
{
    bool has_report = false, hung = false;
    EACH_RECORD(record, outcome->log) {
        has_report |= (record->flag & BY_SANITIZER) != 0;
        if (record->type == RECORD_REPORT)
            judge_report(process_of(record->pid), record);
    }
    EACH_RECORD(record, outcome->log) {
        struct process *const process = process_of(record->pid);
        if (record->type == EVENT_HANG) {
            APPEND(outcome->faults,
                   fault_in(process, HANG, "hang", past_library(stack_of(process->fatal))));
            outcome->faults.at[outcome->faults.count - 1].words = text_of(outcome->errors);
            hung = true; /* and later deaths are the supervisor's doing */
        } else if (!hung && (record->type == RECORD_SIGNAL || record->type == EVENT_FAULT ||
                             record->type == EVENT_END)) {
            judge_death(process);
        }
    }
    EACH_RECORD(record, outcome->log)
        if (record->type == RECORD_LEAK && !hung)
            judge_leak(process_of(record->pid), record);
    judge_rest(has_report);
    if (options.suspects)
        judge_success();
    EACH_RECORD(record, outcome->log)
        if (record->type == RECORD_DANGLING)
            judge_dangling(process_of(record->pid), record);
}

struct outcome *judge(struct run run, struct log log, const struct call_counter *counter)
{
    outcome = need(malloc(sizeof *outcome));
    *outcome = (struct outcome){run,
                                log,
                                .calls = counter->calls,
                                .unlisted = counter->unlisted,
                                .failed_call = counter->failed_call,
                                .failed_stack = counter->failed_stack,
                                .failed_turn = counter->failed_turn,
                                .unchecked = "",
                                .unserved = ""};
    processes.count = 0;
    baseline_begin_run();
    EACH_RECORD(record, log)
        take_record(process_of(record->pid), record);
    if (outcome->errors == NULL)
        quit("a run's log is damaged");
    outcome->seconds = (double)outcome->errors->number / 1e6;
    find_faults();
    EACH(process, processes) {
        check_leak_search(process);
        check_bare(process);
    }
    if (outcome->left_running)
        NOT_CHECKED("the end of a process that outlived the command, and was stopped");
    if (outcome->old_library)
        NOT_CHECKED("whether a copy of the library with no runtime, or of an earlier release, "
                    "could search for leaks");
    /* As when the process has become another user. */
    outcome->unsearched |= outcome->failed_call != 0 && !outcome->failure && !options.no_leaks;
    return outcome;
}

void free_outcome(struct outcome *finished)
{
    free(finished->log.start);
    free(finished->faults.at);
    free(finished);
}

const char *rule_of(const struct fault *fault)
{
    char word[80];
    size_t length = 0;
    if (fault->verdict == CRASH)
        return fault->bad_alloc           ? "uncaught-bad_alloc"
               : fault->signal == SIGSEGV ? "crash-sigsegv"
               : fault->signal == SIGABRT ? "crash-sigabrt"
                                          : text("crash-signal-%d", fault->signal);
    for (const char *at = fault->kind; *at != '\0' && length < sizeof word; at++)
        word[length++] = (char)(isalnum((unsigned char)*at) ? tolower((unsigned char)*at) : '-');
    while (length != 0 && word[length - 1] == '-')
        length--;
    return length != 0 ? text("%.*s", (int)length, word) : "report";
}
