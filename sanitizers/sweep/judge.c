/* The verdict on a run: the first fault, in any of its processes, that is not excused. */
#include "run.h"

#include "command.h"
#include "text.h"

#include <signal.h>

#define OURS "sgialloc: "
#define LISTED_LEAK OURS "lost "

static const char *text_of(const struct text *text)
{
    return text->start != NULL ? text->start : "";
}

static void append(struct text *text, const char *line)
{
    enum { MOST_BYTES = 64 << 20 };
    if (text->bytes > MOST_BYTES)
        return;
    text->start = grown(text->start, text->bytes + strlen(line) + 2, 1);
    text->bytes = (size_t)(stpcpy(stpcpy(text->start + text->bytes, line), "\n") - text->start);
}

/* ---- Lines ---- */

/* By its kind, since a program may well report a failure with perror("sgialloc"). */
static bool is_library_report(const char *line)
{
    return line_has_any(line,
                        (const char *[]){OURS "wrong ", OURS "double free", OURS "foreign pointer",
                                         OURS "interior pointer", OURS "use after free",
                                         OURS "write after free", OURS "write before the",
                                         OURS "write past the", OURS "leak: ", NULL});
}

static bool is_sanitizer_report(const char *line)
{
    /* UBSan puts a place first: "file:line:column", "(file+offset)" or "<unknown>". */
    const char *const undefined = find_in_line(line, ": runtime error: ");
    if (undefined != NULL && undefined != line && strchr("0123456789)>", undefined[-1]) != NULL)
        return true;
    return find_in_line(line, "Sanitizer: ") != NULL &&
           line_has_any(line,
                        (const char *[]){"ERROR: ", "WARNING: Memory", "WARNING: Thread", NULL});
}

static bool starts_report(const char *line)
{
    return is_library_report(line) || is_sanitizer_report(line) ||
           find_in_line(line, VALGRIND_MARKER) != NULL || after(line, LISTED_LEAK) != NULL;
}

static const char *headline_of(const char *report)
{
    return find_in_line(report, VALGRIND_MARKER) != NULL ? next_line(report) : report;
}

static bool is_leak(const char *report)
{
    return line_has_any(headline_of(report),
                        (const char *[]){OURS "leak: ", LISTED_LEAK, "LeakSanitizer: detected",
                                         " lost in loss record", NULL});
}

static const char *next_report(const char *line)
{
    while (*line != '\0' && !starts_report(line))
        line = next_line(line);
    return line;
}

static const char *name_of(const struct process *process)
{
    return process->program != NULL ? process->program : "a child";
}

void take_message(struct run *run, struct process *process, const char *line)
{
    struct trial *const trial = run->trial;
    const char *const ours = after(line, OURS) != NULL ? after(line, OURS) : "";
    const char *rest = NULL;
    if (strcmp(ours, LOG_ALLOCATES) == 0) {
        process->allocates = true;
        trial->counters++;
    } else if (strcmp(ours, LOG_FAILS) == 0) {
        process->failed = true;
    } else if (strcmp(ours, LOG_ENDS) == 0) {
        process->searched = true;
    } else if (strcmp(ours, LOG_PRELOADED) == 0) {
        process->awaits_preload = false;
    } else if ((rest = after(ours, LOG_WRAPPER)) != NULL) {
        if (*trial->wrapper == '\0')
            snprintf(trial->wrapper, sizeof trial->wrapper, "%s", rest);
    } else if ((rest = after(ours, LOG_UNCHECKED)) != NULL) {
        NOT_CHECKED(run, "%s", rest);
    } else if ((rest = after(ours, LOG_UNSERVED)) != NULL) {
        NOT_SERVED(run, "%s %s", name_of(process), rest);
    } else if ((rest = after(line, "Valgrind: ")) != NULL && strstr(rest, "Giving up") != NULL) {
        NOT_SERVED(run, "Valgrind gave up on %s; build it with -gdwarf-4", name_of(process));
    } else if (*line != '\0') {
        trial->refuses_tracing |= strstr(line, "does not work under ptrace") != NULL;
        if (starts_report(line) || after(ours, LOG_SIGNAL) != NULL)
            note_trouble(run, process);
        append(&process->said, line);
    }
}

/* Version 0.1.0 of the library speaks only here, and so does a tool whose options were reset. */
void take_error_line(struct run *run, const char *line)
{
    enum { MOST_BYTES = 1 << 16 };
    if (*line == '\0')
        return;
    run->trial->refuses_tracing |= strstr(line, "does not work under ptrace") != NULL;
    run->trial->unsearched |= strstr(line, OURS "not searching") != NULL && !run->trial->counters;
    if (!run->errors_report && after(line, "  what():") == NULL) {
        run->errors_report = starts_report(line);
        run->errors.bytes = 0;
    }
    if (run->errors.bytes < MOST_BYTES)
        append(&run->errors, line);
}

/* What follows the first message that begins so, or NULL. */
static const char *message(const struct process *process, const char *start)
{
    for (const char *line = text_of(&process->said); *line != '\0'; line = next_line(line))
        if (after(line, start) != NULL)
            return after(line, start);
    return NULL;
}

/* ---- What the first run had too ---- */

static count_t met[MOST_KNOWN]; /* of each known death, in this run */

/* The first run makes it known, and keeps the count of one process or the sum of all. */
static bool is_known(const struct run *run, count_t name, count_t count, bool summed)
{
    size_t i = 0;
    while (i < baseline->known_count && baseline->known[i].name != name)
        i++;
    if (is_first_run(run) && i == baseline->known_count && i < MOST_KNOWN)
        baseline->known[baseline->known_count++] = (struct known){name, 0};
    if (i == baseline->known_count)
        return false;
    count = summed ? met[i] += count : count;
    if (is_first_run(run) && count > baseline->known[i].count)
        baseline->known[i].count = count;
    return count <= baseline->known[i].count;
}

/* Valgrind writes "24 bytes in 1,000 blocks are ...", and frames as "at 0x4A8: function (place)".
 */
static count_t name_leak(const char *report, count_t *blocks)
{
    char *rest = NULL;
    if (after(report, LISTED_LEAK) != NULL) {
        *blocks = strtoull(after(report, LISTED_LEAK), &rest, 10);
        return strtoull(rest + strlen(" from stack "), NULL, 16);
    }
    const char *line = headline_of(report), *at = find_in_line(line, " bytes in ");
    for (at = at != NULL ? at + strlen(" bytes in ") : ""; *at > ' '; at++)
        *blocks = *at == ',' ? *blocks : *blocks * 10 + (count_t)(*at - '0');
    count_t name = 0;
    while (line = next_line(line), (at = find_in_line(line, ": ")) != NULL && *line == ' ')
        name = hash_of(name, at, (size_t)line_length(at));
    return name;
}

/* Valgrind also searches a wrapper, and a process that a signal has ended. */
static bool is_excused_leak(struct run *run, const struct process *process, const char *report)
{
    const bool by_valgrind = headline_of(report) != report;
    if (subject.no_leaks || (by_valgrind && process->death != 0))
        return true;
    if (by_valgrind && !process->allocates && (run->trial->counters || baseline->trial.counters))
        return true;
    if (!subject.preload || is_library_report(report))
        return false;
    count_t blocks = 0;
    const count_t name = name_leak(report, &blocks);
    if (is_first_run(run))
        NOT_CHECKED(run, "the leaks that the run with no failure has too");
    return is_known(run, name, blocks, false);
}

static bool is_runtime_frame(const char *frame)
{
    return line_has_any(frame, (const char *[]){"/libc.so", "/libc-", "/libpthread", NULL});
}

/* A failed assert is the program's choice. Any other word from libc, and any exception but
 * bad_alloc, is not. A static program leaves only stderr to go by. */
static bool is_own_abort(const struct process *process, const struct fault *fault)
{
    const char *const words = message(process, OURS LOG_LAST_WORDS);
    const char *const exception = message(process, OURS LOG_EXCEPTION);
    if (words != NULL)
        return find_in_line(words, "ssertion") && !find_in_line(words, "Fatal glibc");
    if (exception != NULL && find_in_line(exception, "bad_alloc") != NULL)
        return true;
    const char *frame = fault->stack;
    while (is_runtime_frame(frame))
        frame = next_line(frame);
    const char *const last = fault->report;
    if (line_has_any(last, (const char *[]){"terminate called", "terminating", NULL}))
        return find_in_line(last, "bad_alloc") != NULL;
    return !line_has_any(frame, (const char *[]){"/libstdc++.", "/libc++", "/libgcc_s.", NULL}) &&
           !line_has_any(last, (const char *[]){"***: terminated", "free(): ", "malloc(): ",
                                                "realloc(): ", "munmap_chunk(): ", "corrupted ",
                                                "double free or corr", "Fatal glibc", NULL});
}

static bool is_excused_death(struct run *run, const struct process *process,
                             const struct fault *fault)
{
    enum { TELLING_FRAMES = 6 };
    const bool is_command = process == run->processes[0];
    if (fault->verdict == CRASH && fault->signal == SIGABRT && subject.allow_abort &&
        !is_first_run(run) && is_own_abort(process, fault))
        return true;
    if (is_command && !fault->caught)
        return false;
    if (fault->signal == SIGPIPE || fault->signal == SIGTERM)
        return true;
    /* A runtime that lives by catching faults has them anywhere, and any number of them. */
    const char *end = fault->stack;
    for (int i = 0; i < TELLING_FRAMES && !fault->caught; i++)
        end = next_line(end);
    count_t name = hash_of((count_t)fault->signal, name_of(process), strlen(name_of(process)));
    name = hash_of(name + fault->caught, fault->stack, (size_t)(end - fault->stack));
    const char *const summary = message(process, "SUMMARY: ");
    if (summary != NULL)
        name = hash_of(name, summary, (size_t)line_length(summary));
    if (is_first_run(run))
        NOT_CHECKED(run, "%s in %s, which the run with no failure has too",
                    fault->signal != 0 ? strsignal(fault->signal) : "a crash", name_of(process));
    return is_known(run, name, !fault->caught, true);
}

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

static void take_death(const struct process *process, struct fault *fault)
{
    const char *const logged = message(process, OURS LOG_SIGNAL);
    const int death = logged != NULL ? (int)strtol(logged, NULL, 10) : process->death;
    fault->caught = death == 0 && process->caught != 0;
    fault->signal = process->caught != 0 && (death == 0 || (death == SIGABRT && logged == NULL))
                        ? process->caught
                        : death;
    const char *frame = NULL;
    for (const char *line = logged != NULL ? next_line(logged) : "";
         (frame = after(line, OURS "    #0 ")) != NULL; line = next_line(line))
        if (strlen(fault->stack) + (size_t)line_length(frame) + 2 < sizeof fault->stack)
            strncat(fault->stack, frame, (size_t)line_length(frame) + 1);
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

/* False if it did nothing wrong. */
static bool find_fault(struct run *run, const struct process *process, struct fault *fault)
{
    bool ended_by_leak = false;
    const char *const report = first_report(run, process, &ended_by_leak);
    *fault = (struct fault){0};
    take_death(process, fault);
    if (process != run->processes[0] || (process->program != NULL && *run->trial->wrapper != '\0'))
        snprintf(fault->program, sizeof fault->program, "%s", base_name(name_of(process)));
    if (report != NULL) {
        take_report(fault, report);
        const bool died = fault->verdict == CRASH || message(process, "AddressSanitizer:DEADLY") ||
                          line_has_any(report, (const char *[]){" on unknown address", NULL});
        return !died || !is_excused_death(run, process, fault);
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
    if (subject.no_leaks || process->under_valgrind || !process->allocates)
        return;
    if (reason != NULL)
        NOT_CHECKED(run, "leaks, where %s", reason);
    else if (process->failed && !process->searched && process->death == 0)
        NOT_CHECKED(run, "leaks, where a process ends by _exit or exec, or drops SGI_FIND_LEAKS");
    run->trial->unsearched |= reason != NULL || (process->failed && !process->searched);
}

void judge(struct run *run)
{
    static struct fault fault;
    struct trial *const trial = run->trial;
    count_t earliest = 0;
    bool sanitizer_spoke = false;
    if (run->errors_report)
        adopt_errors(run);
    for (size_t i = 0; i < run->count; i++) {
        const struct process *const process = run->processes[i];
        check_search(run, process);
        sanitizer_spoke |= strstr(text_of(&process->said), "Sanitizer: ") != NULL;
        if (process->order != 0 && find_fault(run, process, &fault) &&
            (earliest == 0 || process->order < earliest)) {
            earliest = process->order;
            trial->fault = fault;
        }
    }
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
