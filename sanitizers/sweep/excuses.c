/* See excuses.h. */
#include "excuses.h"

#include "binary.h"
#include "reports.h"
#include "text.h"

#include <signal.h>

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
count_t name_leak(const char *report, count_t *blocks)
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
bool is_excused_leak(struct run *run, const struct process *process, const char *report)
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

/* The frame that called this function, or NULL if it is not on the stack. */
static const char *caller_of(const char *function, const char *frame)
{
    bool found = false;
    for (; *frame != '\0' && !found; frame = next_line(frame)) {
        count_t offset = 0;
        char *const file = file_of_frame(frame, &offset);
        found = has_symbol_at(file, offset, function);
        free(file);
    }
    return found ? frame : NULL;
}

/* These may come while a bad_alloc is being handled, which is then not the reason. */
static bool is_runtime_check(const char *stack)
{
    const char *const asserter = caller_of("__assert_fail", stack);
    return (asserter != NULL && is_runtime_frame(asserter)) ||
           caller_of("__cxa_pure_virtual", stack) != NULL ||
           caller_of("_ZSt21__glibcxx_assert_failPKciS0_S0_", stack) != NULL;
}

/* A failed assert of the program's is its choice. Any other word from libc, and any exception but
 * bad_alloc, is not. A static program leaves only stderr to go by. */
static bool is_own_abort(const struct process *process, const struct fault *fault)
{
    const char *const words = message(process, OURS LOG_LAST_WORDS);
    const char *const exception = message(process, OURS LOG_EXCEPTION);
    if (is_runtime_check(fault->stack))
        return false;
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

bool is_excused_death(struct run *run, const struct process *process, const struct fault *fault)
{
    enum { TELLING_FRAMES = 6 };
    const bool is_command = process == run->processes[0];
    if (fault->verdict == CRASH && fault->signal == SIGABRT && subject.allow_abort &&
        !is_first_run(run) && is_own_abort(process, fault)) {
        NOT_CHECKED(run,
                    "leaks, and overruns of live blocks, where --allow-abort accepts an abort");
        return true;
    }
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
