/* See triage.h. */
#include "triage.h"

#include "../../host/adapter.h"
#include "../../host/filter.h"
#include "../../host/host.h"
#include "../../host/stats.h"
#include "../../runner/findings.h"
#include "../../scheduler/tsan.h"

#include <unistd.h>

enum { MOST_WAYS = 8, MOST_WAYS_TO_HANG = 2, MOST_PLACES_OF_A_NAME = 12, MOST_FLAKY = 5 };

static size_t cause_count(void)
{
    return least_of(stats->causes, MOST_CAUSES);
}

/* To leave threads out would leave TSan's build nothing to do. Sizes that overflow are the least
 * loss of all. */
unsigned features_avoided(void)
{
    unsigned needs[MOST_CAUSES];
    const size_t count = cause_count();
    for (size_t i = 0; i < count; i++) {
        needs[i] = stats->cause[i].needs & ~(tsan_is_present() ? WITH_THREADS : 0U);
        needs[i] = needs[i] & WITH_OVERFLOW ? WITH_OVERFLOW : needs[i];
    }
    return features_to_avoid(needs, count);
}

unsigned features_spent(void)
{
    unsigned spent = has_fixed_heap() ? 0 : features_avoided() & WITH_REUSE;
    for (size_t i = 0; i < cause_count(); i++)
        if (strcmp(stats->cause[i].name, "hang") == 0 ||
            (strcmp(stats->cause[i].name, "livelock") == 0 && !tsan_is_present()))
            spent |= features_avoided() & stats->cause[i].needs;
    return spent;
}

/* ---- What is news ---- */

/* An oracle has no place of its own but the call that it judges. */
static uint64_t cause_hash(const struct failure *failure)
{
    for (void *const *pc = failure->stack; *pc != NULL; pc++)
        if (runner.code_offset(*pc) != 0)
            return failure_hash(failure);
    return failure_hash(failure) + runner.code_offset(failure->call);
}

/* A failure is news if it shows without something that each earlier way to it needs, or in a far
 * shorter trace, which shrinks better. A damaged heap crashes in many places, and must leave room
 * for findings of other names and needs. But known findings must not crowd out a new one. */
static bool is_news(const struct trace *trace, const struct failure *failure)
{
    const unsigned features = trace_features(trace) | WITH_RACES;
    const bool hangs = is_named(failure, "hang"); /* those take long */
    size_t ways = 0, places = 0;
    for (const struct cause *c = stats->cause; c != stats->cause + cause_count(); c++) {
        const bool may_be_it = (c->needs & ~features) == 0;
        const bool is_far_shorter = trace->count * 4 < c->ops && !hangs && !is_warning(c->name);
        if (c->hash == cause_hash(failure) && may_be_it && !is_far_shorter)
            return false;
        ways += hangs ? is_named(failure, c->name) : c->hash == cause_hash(failure);
        places += may_be_it && is_named(failure, c->name);
    }
    if (is_warning(failure->name))
        return cause_count() < MOST_CAUSES * 3 / 4;
    const bool has_room =
        places < MOST_PLACES_OF_A_NAME || (cause_count() < MANY_CAUSES && uses_known());
    return cause_count() < MOST_CAUSES && has_room &&
           ways < (hangs ? MOST_WAYS_TO_HANG : MOST_WAYS);
}

static const struct failure *first_news(const struct trace *trace, const struct outcome *outcome)
{
    for (size_t i = 0; i < outcome->count; i++)
        if (is_news(trace, &outcome->all[i]))
            return &outcome->all[i];
    return NULL;
}

/* ---- Saving ---- */

static char *last_output(void)
{
    char *text;
    size_t bytes;
    FILE *const out = or_die(open_memstream(&text, &bytes));
    runner_print_output(out);
    fclose(out);
    return text;
}

/* The output goes with it as comments, for the case that it never breaks again. */
static void write_raw(const char *folder, size_t number, const struct trace *trace,
                      const struct failure *failure, const char *output)
{
    char path[4096], whole[sizeof path];
    snprintf(path, sizeof path, "%s/.%d", run_folder(), (int)getpid());
    snprintf(whole, sizeof whole, "%s/%s/%03zu-%s", run_folder(), folder, number, failure->name);
    FILE *const out = file_create(path);
    fprintf(out, "# broke: %s\n", failure->name);
    trace_write(out, trace);
    fprintf(out, "# in operation %zu, with %s: %.*s\n# ", failure->op + 1,
            tsan_is_present() ? "TSan" : "ASan", (int)strcspn(failure->message, "\n"),
            failure->message);
    for (size_t column = 0; *output != '\0'; output++) {
        column = *output == '\n' ? 0 : column + 1;
        if (column == 0)
            fputs("\n# ", out);
        else if (column < MOST_LINE_BYTES / 2)
            fputc(*output >= ' ' && *output <= '~' ? *output : '?', out);
    }
    fputc('\n', out);
    file_close(out, path);
    rename(path, whole);
}

static _Noreturn void stop_at(const struct trace *trace, const struct failure *failure)
{
    run_to_explain(trace, failure);
    runner_print_output(stderr);
    fprintf(stderr, "\n# broke: %s\n", failure->name);
    trace_write(stderr, trace);
    abort();
}

static bool is_sequential(const struct op *op)
{
    return !op_is(op, INTERLEAVES);
}

/* What needs no interleaving is left to ASan's build, whose reports say more. It may not break
 * there, so the trace is also kept as it was run. */
static void save_for_tsan(size_t number, const struct trace *trace, const struct failure *failure,
                          const char *output)
{
    struct trace sequential = trace_filtered(trace, 0, is_sequential);
    const bool needs_tsan = is_named(failure, "race") || is_named(failure, "livelock") ||
                            run_in_worker(&sequential, RUN_QUICK | RUN_NO_RACES).finished;
    write_raw(needs_tsan ? "raw-tsan" : "records/spare", number, trace, failure, output);
    if (!needs_tsan)
        write_raw("raw", number, &sequential, failure, output);
    trace_free(&sequential);
}

/* A trace goes on after a warning, so there is no need to avoid one. But TSan's take long. */
static void save(const struct trace *trace, const struct failure *failure, const char *output)
{
    if (run_folder() == NULL)
        stop_at(trace, failure);
    const size_t number = stats->causes++;
    if (number >= MOST_CAUSES)
        return;
    struct cause *const cause = &stats->cause[number];
    snprintf(cause->name, sizeof cause->name, "%s", failure->name);
    cause->ops = (unsigned)trace->count;
    cause->hash = cause_hash(failure);
    if (tsan_is_present())
        save_for_tsan(number, trace, failure, output);
    else
        write_raw("raw", number, trace, failure, output);
    if (!is_named(failure, "undefined-behaviour"))
        cause->needs = is_named(failure, "race") ? WITH_RACES : features_needed(trace, failure);
    stats->flags |= is_named(failure, "lost")   ? RUN_FORGIVING
                    : is_named(failure, "hang") ? RUN_HASTY
                                                : 0;
}

/* ---- A run ---- */

/* Code with atomics that we do not see may spin on a thread that the scheduler holds back. */
static bool is_uncontrolled(const struct outcome *outcome)
{
    return is_named(&outcome->failure, "hang") && progress->preemptions != 0 && has_unseen_atomics;
}

/* It broke, and then did not in a new process. TSan remembers a lock that a trace has kept. */
static void note_passing(const struct trace *trace, const struct failure *failure, bool was_fresh,
                         const char *output)
{
    if (is_named(failure, "hang") || is_named(failure, "livelock") || is_named(failure, "deadlock"))
        return; /* the first run had little patience */
    if (!was_fresh) {
        if (!is_named(failure, "race"))
            stats->forks = true;
        return;
    }
    const size_t number = stats->flaky++;
    if (number < MOST_FLAKY && run_folder() != NULL)
        write_raw("flaky", number, trace, failure, output);
}

bool triage(const struct trace *trace, unsigned flags)
{
    const struct outcome first = run_in_worker(trace, RUN_QUICK | flags);
    if (is_uncontrolled(&first))
        return stats->uncontrolled++, false;
    stats->given_up += first.refused;
    const struct failure *const news = first_news(trace, &first);
    if (news == NULL)
        return first.finished;
    char *const first_output = last_output();
    const struct outcome second =
        run_in_worker(trace, RUN_FRESH | (flags & (RUN_NO_RACES | RUN_BRIEF)));
    char *const output = last_output();
    for (size_t i = 0; i < second.count; i++)
        if (is_news(trace, &second.all[i]))
            save(trace, &second.all[i], output);
    if (second.finished && failure_in(&second, news) == NULL)
        note_passing(trace, news, first.fresh, first_output);
    free(first_output);
    free(output);
    return second.finished;
}
