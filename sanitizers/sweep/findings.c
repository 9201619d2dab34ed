/* Findings have one cause if the same thing went wrong after a failure at the same place. */
#include "sweep.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_LISTED = 12, MOST_REPORT_LINES = 30 };

struct group {
    char *cause;
    struct trial first;
    count_t count;
    struct failure failures[MOST_LISTED + 1]; /* the earliest, in order */
};

static struct group *groups;
static size_t group_count;

static const char *next_line(const char *line)
{
    const char *const end = strchrnul(line, '\n');
    return end + (*end != '\0');
}

static FILE *open_text(char **text, size_t *bytes)
{
    FILE *const out = open_memstream(text, bytes);
    if (out == NULL)
        quit("out of memory");
    return out;
}

/* ---- Grouping ---- */

/* Numbers differ from run to run, and a frame counts once however deep the recursion was. */
static char *cause_of(const struct trial *trial)
{
    char *cause = NULL;
    size_t bytes = 0;
    FILE *const out = open_text(&cause, &bytes);
    fprintf(out, "%d %d ", trial->verdict, trial->verdict == CRASH ? trial->signal : 0);
    bool in_number = false;
    for (const char *at = trial->output; trial->verdict == REPORT && *at > '\n'; at++) {
        in_number = isdigit((unsigned char)*at) || (in_number && isalnum((unsigned char)*at));
        if (!in_number)
            fputc(*at, out);
    }
    const char *const stack = trial->note.where;
    for (const char *frame = stack; *frame != '\0'; frame = next_line(frame)) {
        const size_t length = (size_t)(next_line(frame) - frame);
        if (memmem(stack, (size_t)(frame - stack), frame, length) == NULL)
            fwrite(frame, 1, length, out);
    }
    if (fclose(out) != 0)
        quit("out of memory");
    return cause;
}

static int compare_failures(const void *a, const void *b)
{
    const struct failure *const left = a, *const right = b;
    if (left->call != right->call)
        return left->call < right->call ? -1 : 1;
    return left->lasting - right->lasting;
}

static int compare_groups(const void *a, const void *b)
{
    return compare_failures(((const struct group *)a)->failures,
                            ((const struct group *)b)->failures);
}

/* Takes the string over. */
static struct group *group_for(char *cause)
{
    for (size_t i = 0; i < group_count; i++) {
        if (strcmp(groups[i].cause, cause) == 0) {
            free(cause);
            return &groups[i];
        }
    }
    struct group *const grown = realloc(groups, (group_count + 1) * sizeof *groups);
    if (grown == NULL)
        quit("out of memory");
    groups = grown;
    groups[group_count] = (struct group){.cause = cause};
    return &groups[group_count++];
}

void add_finding(const struct trial *trial)
{
    struct group *const group = group_for(cause_of(trial));
    if (group->count == 0 || compare_failures(&trial->failure, group->failures) < 0)
        group->first = *trial;
    const size_t listed = group->count < MOST_LISTED ? (size_t)group->count : MOST_LISTED;
    group->failures[listed] = trial->failure;
    qsort(group->failures, listed + 1, sizeof *group->failures, compare_failures);
    group->count++;
}

/* ---- Stacks ---- */

/* What addr2line says of "(file+0xoffset)": a line for each call, inlined ones first. */
static void look_up(const char *frame, char *calls, size_t room)
{
    char *const file = strndup(frame + 1, strcspn(frame + 1, "\n"));
    char *const plus = file != NULL ? strrchr(file, '+') : NULL;
    char *command = NULL;
    size_t bytes = 0;
    FILE *const out = open_text(&command, &bytes);
    if (plus != NULL) {
        *plus = '\0';
        fprintf(out, "exec 2>/dev/null; addr2line -Cfip %llx -e ", strtoull(plus + 1, NULL, 16));
        print_word(out, file);
    }
    FILE *const answer = fclose(out) == 0 ? popen(command, "r") : NULL;
    if (answer == NULL)
        quit("cannot run addr2line");
    calls[fread(calls, 1, room - 1, answer)] = '\0';
    pclose(answer);
    free(command);
    free(file);
}

static bool starts_with(const char *text, const char *start)
{
    return strncmp(text, start, strlen(start)) == 0;
}

static const char *call_in(const char *line)
{
    static const char inlined[] = " (inlined by) ";
    return starts_with(line, inlined) ? line + strlen(inlined) : line;
}

/* Leaves out the library's calls until *begun. False once main is printed. */
static bool print_frame(const char *frame, bool *begun)
{
    const int length = (int)strcspn(frame, "\n");
    char calls[8192];
    look_up(frame, calls, sizeof calls);
    const char *function = calls; /* into which the others were inlined */
    while (*next_line(function) != '\0')
        function = call_in(next_line(function));
    if (!*begun &&
        (starts_with(function, "sgi_") || memmem(frame, (size_t)length, "/libsgialloc.so", 15)))
        return true;
    if (*calls == '\0')
        printf("      %.*s\n", length, frame);
    for (const char *call = calls; *call != '\0'; call = call_in(next_line(call))) {
        const int known = (int)strcspn(call, "?\n");
        *begun |= !starts_with(call, "sgi_");
        if (*begun)
            printf("      %.*s%.*s\n", known, call, call[known] == '?' ? length : 0, frame);
    }
    return !starts_with(function, "main ");
}

static void print_stack(const char *frame)
{
    bool begun = false;
    while (*frame == '(' && print_frame(frame, &begun))
        frame = next_line(frame);
}

/* A report that was made with no tool has frames to look up too. */
static void print_output(const char *line)
{
    bool begun = false, wanted = true;
    for (int i = 0; i < MOST_REPORT_LINES && *line != '\0'; i++, line = next_line(line)) {
        const char *const frame = line + strcspn(line, "(\n");
        if (starts_with(line, "sgialloc:     #") && *frame == '(' && frame - line <= 20) {
            wanted = wanted && print_frame(frame, &begun);
        } else {
            printf("    %.*s", (int)(next_line(line) - line), line);
            begun = false;
            wanted = true;
        }
    }
}

/* ---- Printing ---- */

void print_trial(const struct subject *subject, const struct trial *trial)
{
    if (trial->verdict == CRASH)
        printf("crash: signal %d (%s)\n", trial->signal, strsignal(trial->signal));
    else if (trial->verdict == HANG)
        printf("hang: still running after %.1f s\n", subject->limit_seconds);
    else
        puts(trial->verdict == LEAK ? "leak" : "report from a tool or the library");
    printf("  repeat: ");
    print_command(subject, trial->failure);
    if (trial->note.failed) {
        puts("  the failed allocation was made in:");
        print_stack(trial->note.where);
    } else if (trial->failure.call != 0) {
        puts("  this run never reached the call that was to fail");
    }
    if (trial->note.sanitizer_ended && !trial->reported)
        puts("  a sanitizer ended it, and wrote its report elsewhere than to the sweep's stderr");
    if (*trial->output != '\0')
        puts("  stderr:");
    print_output(trial->output);
}

size_t print_findings(const struct subject *subject)
{
    if (group_count != 0)
        qsort(groups, group_count, sizeof *groups, compare_groups);
    for (size_t g = 0; g < group_count; g++) {
        const struct group *const group = &groups[g];
        printf("\nFinding %zu: ", g + 1);
        print_trial(subject, &group->first);
        printf("  seen in %llu run%s, with N =", group->count, group->count == 1 ? "" : "s");
        for (size_t i = 0; i < group->count && i < MOST_LISTED; i++)
            printf(" %llu%s", group->failures[i].call, group->failures[i].lasting ? "+" : "");
        puts(group->count > MOST_LISTED ? " ..." : "");
    }
    return group_count;
}
