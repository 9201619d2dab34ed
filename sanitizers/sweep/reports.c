/* See reports.h. */
#include "reports.h"

#include "command.h"
#include "text.h"

const char *text_of(const struct text *text)
{
    return text->start != NULL ? text->start : "";
}

void append(struct text *text, const char *line)
{
    enum { MOST_BYTES = 64 << 20 };
    if (text->bytes > MOST_BYTES)
        return;
    text->start = grown(text->start, text->bytes + strlen(line) + 2, 1);
    text->bytes = (size_t)(stpcpy(stpcpy(text->start + text->bytes, line), "\n") - text->start);
}

/* By its kind, since a program may well report a failure with perror("sgialloc"). */
bool is_library_report(const char *line)
{
    return line_has_any(line,
                        (const char *[]){OURS "wrong ", OURS "double free", OURS "foreign pointer",
                                         OURS "interior pointer", OURS "use after free",
                                         OURS "write after free", OURS "write before the",
                                         OURS "write past the", OURS "leak: ", NULL});
}

bool is_sanitizer_report(const char *line)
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

const char *headline_of(const char *report)
{
    return find_in_line(report, VALGRIND_MARKER) != NULL ? next_line(report) : report;
}

bool is_leak(const char *report)
{
    return line_has_any(headline_of(report),
                        (const char *[]){OURS "leak: ", LISTED_LEAK, "LeakSanitizer: detected",
                                         " lost in loss record", NULL});
}

const char *next_report(const char *line)
{
    while (*line != '\0' && !starts_report(line))
        line = next_line(line);
    return line;
}

const char *name_of(const struct process *process)
{
    return process->program != NULL ? process->program : "an unknown program";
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
    } else if (strcmp(ours, LOG_THREADS) == 0) {
        trial->threads = true;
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

const char *message(const struct process *process, const char *start)
{
    for (const char *line = text_of(&process->said); *line != '\0'; line = next_line(line))
        if (after(line, start) != NULL)
            return after(line, start);
    return NULL;
}
