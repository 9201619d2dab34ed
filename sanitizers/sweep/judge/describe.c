/* See describe.h. */
#include "describe.h"

#include "../run/command.h"
#include "stacks.h"

#include <signal.h>

enum { MOST_REPORT_LINES = 30, MOST_STACKS = 4, TOOLS = BY_SANITIZER | BY_VALGRIND };

void print_last_lines(const char *lines, size_t most)
{
    size_t count = 0;
    for (const char *line = lines; *line != '\0'; line = next_line(line))
        count++;
    for (; *lines != '\0'; lines = next_line(lines))
        if (count-- <= most)
            printf("    %.*s\n", line_length(lines), lines);
}

const char *headline(const struct outcome *outcome, const struct fault *fault)
{
    if (fault->verdict == CRASH)
        return text("crash: signal %d (%s)%s", fault->signal, strsignal(fault->signal),
                    fault->caught ? ", hidden by the program's handler" : "");
    if (fault->verdict == HANG)
        return text("hang: still running after %.1f s", time_limit(&outcome->run));
    if (fault->verdict == WRONG_OUTPUT)
        return "wrong output: status 0, but stdout is not that of the first run";
    if (fault->verdict == WRONG_SUCCESS)
        return "suspect: status 0, from a command that fails when it gets its memory";
    if (fault->verdict == DANGLING)
        return "suspect: the failed call has left a pointer to a freed block";
    return fault->verdict == LEAK ? "leak"
                                  : text("report from a tool or the library: %s", fault->kind);
}

/* A block from the very stack that failed is from an earlier call, and was the program's to free.
 */
const char *system_culprit(const struct outcome *outcome, const struct fault *fault)
{
    const struct call_stack *const failed = stack_of(fault->blamed);
    if (fault->bad_alloc ||
        (fault->by_block &&
         (failed == fault->stack || (outcome->failed_turn > 1 && !outcome->run.lasting))))
        return NULL;
    return system_call_around(failed, fault->stack);
}

/* The lines that a tool, or else the library, has logged for the process. */
static void print_report(const struct outcome *outcome, const struct fault *fault, bool by_tool)
{
    size_t lines = 0, stacks = 0;
    EACH_RECORD(record, outcome->log) {
        const bool is_part = record->type == RECORD_MESSAGE || record->type == RECORD_STACK ||
                             (record == fault->record && record->type == RECORD_LEAK);
        if (!is_part || record->pid != fault->pid || ((record->flag & TOOLS) != 0) != by_tool)
            continue;
        if (after(text_of(record), "Shadow bytes") != NULL || lines++ == MOST_REPORT_LINES)
            return;
        if (line_length(text_of(record)) != 0)
            printf("    %.*s\n", line_length(text_of(record)), text_of(record));
        if (record->type != RECORD_MESSAGE && stacks++ < MOST_STACKS)
            print_stack(stack_of(record), false);
    }
}

void print_fault(const struct outcome *outcome, const struct fault *fault)
{
    printf("%s%s%s\n", headline(outcome, fault), fault->program ? ", in a process of " : "",
           fault->program ? base_name(fault->program) : "");
    const bool whole = system_culprit(outcome, fault) != NULL;

    const struct baseline *const baseline = outcome->run.baseline;
    if (baseline->name != NULL)
        printf("  %s: %s\n", options.suites.count != 0 ? "test" : "input", baseline->name);
    printf("  repeat: %s\n", repeat_command(outcome, fault));
    if (fault->verdict != LEAK && fault->verdict < WRONG_SUCCESS && !options.valgrind)
        printf("  debug: %s\n", debug_command(outcome, fault));
    if (fault->record == NULL && fault->stack->count != 0) {
        puts(fault->verdict == HANG       ? "  it was stopped in:"
             : fault->verdict == DANGLING ? "  the block was freed in:"
                                          : "  it crashed in:");
        print_stack(fault->stack, whole && fault->signal != SIGABRT);
    }
    if (stack_of(outcome->failure)->count != 0) {
        puts("  the failed allocation was made in:");
        print_stack(stack_of(outcome->failure), whole);
        if (fault->blamed != NULL && fault->blamed != outcome->failure) {
            puts("  a later one, which is to blame, failed in:");
            print_stack(stack_of(fault->blamed), whole);
        }
    } else if (outcome->run.call != 0) {
        puts("  this run never reached the call that was to fail");
    }
    if (outcome->sanitizer_exit)
        puts("  a sanitizer ended it");
    if (fault->verdict >= WRONG_SUCCESS) {
        printf("  %s\n", fault->words);
        return;
    }
    if (fault->record != NULL || *fault->words != '\0')
        puts(fault->verdict == WRONG_OUTPUT ? "  stdout:" : "  stderr:");
    print_last_lines(fault->words, fault->stack->count != 0 ? 3 : MOST_REPORT_LINES);
    if (fault->record != NULL) {
        print_report(outcome, fault, (fault->record->flag & TOOLS) != 0);
        print_report(outcome, fault, (fault->record->flag & TOOLS) == 0);
    }
}
