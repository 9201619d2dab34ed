/* Runs make one finding if the same thing went wrong at the same place, whichever call had failed.
 * Where a fault has no place, that of the failed call stands in. */
#include "findings.h"

#include "command.h"
#include "stacks.h"
#include "text.h"

#include <signal.h>

enum { MOST_LISTED = 12, MOST_OTHERS = 4, MOST_REPORT_LINES = 54 };

struct group {
    char *cause;
    char *hang_after; /* the place of the failed call, in the hang that began the group */
    struct trial *first;
    count_t count;
    struct listed {
        struct failure failure;
        char *where;         /* the stack of the failed call */
    } runs[MOST_LISTED + 1]; /* those worth most, in that order */
};

static struct group *groups;
static size_t group_count;

/* ---- Grouping ---- */

/* Its words up to the details. UBSan's headline begins with the place, and has no stack after it.
 */
static void write_kind(FILE *out, const char *line)
{
    const char *const undefined = find_in_line(line, ": runtime error: ");
    if (undefined != NULL) {
        fwrite(line, 1, (size_t)(undefined - line), out);
        return;
    }
    const char *const tool = find_in_line(line, "Sanitizer: ");
    const char *const kind = tool != NULL                ? tool + strlen("Sanitizer: ")
                             : after(line, "sgialloc: ") ? after(line, "sgialloc: ")
                                                         : line;
    fwrite(kind, 1, strcspn(kind, ":(0123456789\n"), out);
}

/* A stray write is found long after it was made, so the block says more than the finder. */
static bool write_place(FILE *out, const struct fault *fault)
{
    const char *const report = fault->report;
    const char *const found = strstr(report, "found here:");
    switch (fault->verdict) {
    case CRASH:
        if (fault->signal == SIGABRT && strstr(report, "terminat") && strstr(report, "bad_alloc"))
            return fputs("bad_alloc", out) >= 0;
        fprintf(out, "%d ", fault->signal);
        return write_site(out, fault->by_valgrind ? report : fault->stack, false);
    case HANG:
        return write_site(out, past_library(fault->stack), false);
    case LEAK:
        return write_site(out, report, true);
    case REPORT:
        write_kind(out, report);
        if (after(report, "sgialloc: write ") != NULL)
            return write_site(out, report, true);
        return write_site(out, found != NULL ? found : report, false) ||
               find_in_line(report, ": runtime error: ") != NULL;
    default:
        return false;
    }
}

static char *cause_of(const struct trial *trial)
{
    char *cause = NULL;
    size_t bytes = 0;
    FILE *const out = open_text(&cause, &bytes);
    fprintf(out, "%d ", trial->fault.verdict);
    if (!write_place(out, &trial->fault))
        write_site(out, trial->note.where, true);
    close_text(out);
    return cause;
}

static char *site_of_call(const char *stack)
{
    char *site = NULL;
    size_t bytes = 0;
    FILE *const out = open_text(&site, &bytes);
    write_site(out, stack, true);
    close_text(out);
    return site;
}

static int compare_runs(const void *a, const void *b)
{
    const struct failure *const left = a, *const right = b;
    if (left->call != right->call)
        return left->call < right->call ? -1 : 1;
    return left->lasting - right->lasting;
}

/* A single failure points at the call to blame. A lasting one may have come long before it. */
static int compare_worth(const void *a, const void *b)
{
    const struct failure *const left = a, *const right = b;
    return left->lasting != right->lasting ? left->lasting - right->lasting : compare_runs(a, b);
}

static int compare_groups(const void *a, const void *b)
{
    return compare_runs(((const struct group *)a)->runs, ((const struct group *)b)->runs);
}

/* A loop can be stopped at any of its lines, so hangs after the same failed call are one too. */
static struct group *group_for(const struct trial *trial)
{
    char *const cause = cause_of(trial);
    char *const hang_after = site_of_call(trial->fault.verdict == HANG ? trial->note.where : "");
    for (size_t i = 0; i < group_count; i++) {
        if (strcmp(groups[i].cause, cause) == 0 ||
            (*hang_after != '\0' && strcmp(groups[i].hang_after, hang_after) == 0)) {
            free(cause);
            free(hang_after);
            return &groups[i];
        }
    }
    groups = grown(groups, group_count + 1, sizeof *groups);
    groups[group_count] =
        (struct group){cause, hang_after, .first = grown(NULL, 1, sizeof(struct trial))};
    return &groups[group_count++];
}

void add_finding(const struct trial *trial)
{
    struct group *const group = group_for(trial);
    if (group->count == 0 || compare_worth(&trial->failure, group->runs) < 0)
        *group->first = *trial;
    const size_t listed = group->count < MOST_LISTED ? (size_t)group->count : MOST_LISTED;
    free(group->runs[listed].where);
    group->runs[listed] = (struct listed){trial->failure, formatted("%s", trial->note.where)};
    qsort(group->runs, listed + 1, sizeof *group->runs, compare_worth);
    group->count++;
}

/* ---- Printing ---- */

static void print_headline(const struct fault *fault)
{
    if (fault->verdict == CRASH)
        printf("crash: signal %d (%s)%s", fault->signal, strsignal(fault->signal),
               fault->caught ? ", hidden by the program's handler" : "");
    else if (fault->verdict == HANG)
        printf("hang: still running after %.1f s", subject.limit_seconds);
    else if (fault->verdict == OTHER_OUTPUT)
        printf("wrong output: status 0, but stdout is not that of the first run");
    else
        printf(fault->verdict == LEAK ? "leak" : "report from a tool or the library");
    printf("%s%s\n", *fault->program != '\0' ? ", in " : "", fault->program);
}

void print_trial(const struct trial *trial)
{
    const struct fault *const fault = &trial->fault;
    print_headline(fault);
    printf("  repeat: ");
    print_command(trial);
    if (((fault->verdict == CRASH && !fault->by_valgrind) || fault->verdict == HANG) &&
        *fault->stack != '\0') {
        puts(fault->verdict == HANG ? "  it was stopped in:" : "  it crashed in:");
        print_lines(fault->verdict == HANG ? past_library(fault->stack) : fault->stack,
                    MOST_REPORT_LINES);
    }
    if (trial->note.failed) {
        puts("  the failed allocation was made in:");
        print_lines(trial->note.where, MOST_REPORT_LINES);
    } else if (trial->failure.call != 0) {
        puts("  this run never reached the call that was to fail");
    }
    if (trial->note.sanitizer_ended)
        printf("  a sanitizer ended it%s\n",
               fault->by_sanitizer ? "" : ", and the sweep has not seen its report");
    if (*fault->report != '\0')
        puts(fault->verdict == OTHER_OUTPUT ? "  stdout:" : "  stderr:");
    print_lines(fault->report, MOST_REPORT_LINES);
}

static void print_other_failures(const struct listed *runs, size_t count)
{
    char seen[8192] = "";
    for (size_t i = 0, shown = 0; i < count && shown < MOST_OTHERS; i++) {
        const struct listed *const run = &runs[i];
        if (run->failure.lasting && !runs->failure.lasting)
            break;
        char *const site = site_of_call(run->where);
        const size_t before = strlen(seen);
        add_line(seen, sizeof seen, "%s", site);
        if (i != 0 && strlen(seen) != before)
            printf("%s      N = %llu%s: %s\n",
                   shown++ == 0 ? "  other failures that lead here:\n" : "", run->failure.call,
                   run->failure.lasting ? "+" : "", site);
        free(site);
    }
}

size_t print_findings(void)
{
    if (group_count != 0)
        qsort(groups, group_count, sizeof *groups, compare_groups);
    for (size_t g = 0; g < group_count; g++) {
        struct group *const group = &groups[g];
        const size_t listed = group->count < MOST_LISTED ? (size_t)group->count : MOST_LISTED;
        printf("\nFinding %zu: ", g + 1);
        print_trial(group->first);
        print_other_failures(group->runs, listed);
        qsort(group->runs, listed, sizeof *group->runs, compare_runs);
        printf("  seen in %llu run%s, with N =", group->count, group->count == 1 ? "" : "s");
        for (size_t i = 0; i < listed; i++)
            printf(" %llu%s", group->runs[i].failure.call,
                   group->runs[i].failure.lasting ? "+" : "");
        puts(group->count > MOST_LISTED ? " ..." : "");
    }
    return group_count;
}
