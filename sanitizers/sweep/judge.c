/* The verdict on a run: the first fault, in any of its processes, that is not excused. */
#include "binary.h"
#include "command.h"
#include "excuses.h"
#include "reports.h"
#include "text.h"

#include <limits.h>
#include <signal.h>

/* ---- One process ---- */

/* The library's lines about a crash have been read by then. */
static void copy_report(struct fault *fault, const char *line, const char *end)
{
    size_t length = 0;
    for (; line < end && *line != '\0'; line = next_line(line)) {
        const size_t bytes = (size_t)(next_line(line) - line);
        if (length + bytes >= sizeof fault->report ||
            line_has_any(line, (const char *[]){OURS LOG_SIGNAL, OURS LOG_EXCEPTION, NULL}))
            break;
        if (!line_has_any(line, (const char *[]){VALGRIND_MARKER, LISTED_LEAK, NULL})) {
            memcpy(fault->report + length, line, bytes);
            length += bytes;
        }
    }
    fault->report[length] = '\0';
}

/* A handler that aborts has the faulty instruction on its stack, which then begins there. */
static bool aborted_in_handler(const struct process *process, char *stack)
{
    if (*stack == '\0' || process->caught_at == NULL)
        return true;
    char *frame = strstr(stack, strrchr(process->caught_at, '+'));
    if (frame == NULL)
        return false;
    while (frame != stack && frame[-1] != '\n')
        frame--;
    memmove(stack, frame, strlen(frame) + 1);
    return true;
}

static void take_death(const struct process *process, struct fault *fault)
{
    const char *const logged = message(process, OURS LOG_SIGNAL);
    const int death = logged != NULL ? (int)strtol(logged, NULL, 10) : process->death;
    fault->caught = death == 0 && process->caught != 0;
    fault->signal = fault->caught ? process->caught : death;
    const char *frame = NULL;
    for (const char *line = logged != NULL ? next_line(logged) : "";
         (frame = after(line, OURS "    #0 ")) != NULL; line = next_line(line))
        if (strlen(fault->stack) + (size_t)line_length(frame) + 2 < sizeof fault->stack)
            strncat(fault->stack, frame, (size_t)line_length(frame) + 1);
    if (death == SIGABRT && process->caught != 0 && process->caught != SIGABRT &&
        aborted_in_handler(process, fault->stack))
        fault->signal = process->caught;
    if (*fault->stack == '\0' && process->caught_at != NULL)
        snprintf(fault->stack, sizeof fault->stack, "%s", process->caught_at);
}

/* Goes through all reports, so that the first run makes all its leaks known. */
static const char *first_report(struct run *run, const struct process *process, bool *ended_by_leak)
{
    const char *first = NULL;
    for (const char *at = next_report(text_of(&process->said)); *at != '\0';
         at = next_report(next_line(at))) {
        const bool excused = is_leak(at) && is_excused_leak(run, process, at);
        *ended_by_leak |= excused && is_library_report(at);
        if (!excused && first == NULL)
            first = at;
    }
    return first;
}

static void take_report(struct fault *fault, const char *report)
{
    count_t blocks = 0;
    const bool leak = is_leak(report), ours = is_library_report(report);
    fault->by_valgrind = headline_of(report) != report;
    fault->by_sanitizer = is_sanitizer_report(report);
    fault->leak_stack = after(report, LISTED_LEAK) != NULL ? name_leak(report, &blocks) : 0;
    const bool crashed = fault->signal != 0 && fault->signal != SIGABRT && !fault->caught;
    fault->verdict = crashed && !ours && !leak ? CRASH : leak ? LEAK : REPORT;
    copy_report(fault, report, leak ? next_report(next_line(report)) : report + strlen(report));
}

static bool is_another_program(const struct process *process)
{
    char command[PATH_MAX], now[PATH_MAX];
    char *const path = find_program(subject.command[0]);
    const bool known =
        process->program && realpath(process->program, now) && realpath(path, command);
    free(path);
    return known && strcmp(command, now) != 0;
}

/* False if it did nothing wrong. */
static bool find_fault(struct run *run, const struct process *process, struct fault *fault)
{
    bool ended_by_leak = false;
    const char *const report = first_report(run, process, &ended_by_leak);
    *fault = (struct fault){0};
    take_death(process, fault);
    if (process != run->processes[0] || is_another_program(process))
        snprintf(fault->program, sizeof fault->program, "%s%s",
                 process->program != NULL ? "a process of " : "a child process",
                 process->program != NULL ? base_name(process->program) : "");
    if (report != NULL) {
        take_report(fault, report);
        const bool died = fault->verdict == CRASH || message(process, "AddressSanitizer:DEADLY") ||
                          line_has_any(report, (const char *[]){" on unknown address", NULL});
        return !died || !is_excused_death(run, process, fault);
    }
    if (process->hung) {
        fault->verdict = HANG;
        snprintf(fault->report, sizeof fault->report, "%s", text_of(&run->errors));
        return true;
    }
    if (ended_by_leak)
        NOT_CHECKED(run, "what follows the destruction of a pool with live blocks, which aborts");
    if (fault->signal == 0 || ended_by_leak)
        return false;
    fault->verdict = CRASH;
    snprintf(fault->report, sizeof fault->report, "%s", text_of(&run->errors));
    const char *const words = message(process, OURS LOG_LAST_WORDS);
    if (words != NULL)
        snprintf(fault->report, sizeof fault->report, "%.*s\n", line_length(words), words);
    return !is_excused_death(run, process, fault);
}

/* ---- The run ---- */

/* A report that only stderr has is given to a process that aborted, or else to the command. */
static void adopt_errors(struct run *run)
{
    const char *const report = text_of(&run->errors);
    char *const headline = formatted("%.*s", line_length(report), report);
    const char *const ours = strstr(headline, OURS);
    struct process *owner = run->processes[0];
    for (size_t i = run->count; i-- != 0;) {
        if (strstr(text_of(&run->processes[i]->said), ours != NULL ? ours : headline) != NULL)
            return;
        if (run->processes[i]->death == SIGABRT)
            owner = run->processes[i];
    }
    note_trouble(run, owner);
    for (char *rest = run->errors.start; rest != NULL;)
        append(&owner->said, strsep(&rest, "\n"));
}

static void compare_output(struct trial *trial)
{
    const struct output *const was = &baseline->trial.output, *const now = &trial->output;
    if (was->bytes == now->bytes && was->hash == now->hash)
        return;
    size_t start = 0, at = 0, line = 1;
    for (; at < sizeof was->start - 1 && was->start[at] == now->start[at]; at++) {
        if (was->start[at] == '\n')
            start = at + 1, line++;
    }
    enum { SHOWN = 70 };
    start = at - start > SHOWN ? at - SHOWN : start;
    trial->fault = (struct fault){.verdict = OTHER_OUTPUT};
    char *const report = trial->fault.report;
    add_line(report, sizeof trial->fault.report, "%llu bytes, and the first run wrote %llu",
             now->bytes, was->bytes);
    if (at == sizeof was->start - 1)
        return;
    add_line(report, sizeof trial->fault.report, "line %zu was: %.140s", line, was->start + start);
    add_line(report, sizeof trial->fault.report, "line %zu is:  %.140s", line, now->start + start);
}

static void check_search(struct run *run, const struct process *process)
{
    const char *const reason = message(process, OURS "not searching for leaks: ");
    const bool is_cut_short =
        process->failed && (!process->searched || process->replaced) && process->death == 0;
    if (subject.valgrind && process->allocates && process->program && !process->under_valgrind)
        NOT_SERVED(run, "%s did not run under Valgrind", process->program);
    if (subject.no_leaks || process->under_valgrind || !process->allocates)
        return;
    if (reason != NULL)
        NOT_CHECKED(run, "leaks, where %s", reason);
    else if (is_cut_short)
        NOT_CHECKED(
            run, "leaks, where a process does not end by exit, or has lost the sweep's settings; "
                 "nor overruns of its live blocks");
    run->trial->unsearched |= reason != NULL || is_cut_short;
}

void judge(struct run *run)
{
    static struct fault fault;
    struct trial *const trial = run->trial;
    count_t earliest = 0;
    bool sanitizer_spoke = false, failure_logged = false;
    if (run->errors_report)
        adopt_errors(run);
    for (size_t i = 0; i < run->count; i++) {
        const struct process *const process = run->processes[i];
        check_search(run, process);
        failure_logged |= process->failed;
        sanitizer_spoke |= strstr(text_of(&process->said), "Sanitizer: ") != NULL;
        if (process->order != 0 && find_fault(run, process, &fault) &&
            (earliest == 0 || process->order < earliest)) {
            earliest = process->order;
            trial->fault = fault;
        }
    }
    /* As when the process has become another user. */
    trial->unsearched |= trial->failed_call != 0 && !failure_logged && !subject.no_leaks;
    if (earliest != 0)
        return;
    snprintf(trial->fault.report, sizeof trial->fault.report, "%s", text_of(&run->errors));
    if (run->hung)
        trial->fault.verdict = HANG;
    else if (trial->note.sanitizer_ended && !sanitizer_spoke)
        trial->fault.verdict = REPORT;
    else if (subject.same_output && !is_first_run(run) && trial->exit_status == 0 &&
             run->processes[0]->death == 0)
        compare_output(trial);
}
