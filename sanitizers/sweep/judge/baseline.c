/* See baseline.h. */
#include "baseline.h"

static void *deaths; /* how many of each kind this run has had so far */

void baseline_begin_run(void)
{
    clear_map(&deaths);
}

static bool is_tolerated(const struct run *run, const char *key, count_t count)
{
    struct map_entry *const entry = entry_for(&run->baseline->tolerated, key);
    if (run->call == 0 && count + 1 > entry->count)
        entry->count = count + 1;
    return count < entry->count;
}

/* The count is that of one process. */
bool baseline_has_leak(const struct run *run, const struct sweep_record *leak)
{
    run->baseline->leaks |= run->call == 0;
    return is_tolerated(run, text("%llx", (count_t)leak->name), leak->number);
}

/* A runtime that lives by catching faults has them anywhere, and any number of them. */
bool baseline_has_death(const struct run *run, const char *program, const struct fault *fault)
{
    enum { TELLING_FRAMES = 6 };
    const struct call_stack *const top = stack_from(
        fault->stack->at, fault->caught ? 0 : smaller(fault->stack->count, TELLING_FRAMES));
    const char *const key = text("%s %s %d %d %p", program, fault->kind, fault->signal,
                                 fault->caught, (const void *)top);
    return is_tolerated(run, key, entry_for(&deaths, key)->count += !fault->caught);
}

int baseline_failed_with(const struct run *run, const char *process, int status)
{
    struct map_entry *const entry =
        entry_for(&run->baseline->tolerated, text("status of %s", process));
    if (run->call == 0)
        entry->count = (count_t)status;
    return status == 0 ? (int)entry->count : 0;
}

const char *output_change(const struct outcome *outcome)
{
    enum { SHOWN = 70 };
    const struct sweep_record *const was = outcome->run.baseline->output, *const now =
                                                                              outcome->output;
    if (was == NULL || (was->number == now->number && was->name == now->name))
        return NULL;
    const char *old = text_of(was), *new = text_of(now);
    const char *const sizes = text("%llu bytes, and the first run wrote %llu\n",
                                   (count_t)now->number, (count_t)was->number);
    size_t start = 0, at = 0, line = 1;
    for (; old[at] == new[at] && old[at] != '\0'; at++)
        if (old[at] == '\n')
            start = at + 1, line++;
    if (old[at] == new[at])
        return sizes;
    start = at - start > SHOWN ? at - SHOWN : start;
    old += start, new += start;
    return text("%sline %zu was: %.*s\nline %zu is:  %.*s\n", sizes, line,
                (int)smaller((size_t)line_length(old), 2 * SHOWN), old, line,
                (int)smaller((size_t)line_length(new), 2 * SHOWN), new);
}
