/* See triage.h. */
#include "triage.h"

#include "../../host/adapter.h"
#include "../../host/filter.h"
#include "../../host/host.h"
#include "../../host/stats.h"
#include "../../runner/findings.h"
#include "../../scheduler/tsan.h"

#include <unistd.h>

enum { MOST_SAVES_OF_A_CAUSE = 5, MOST_CAUSES_OF_A_NAME = 6 };

static size_t cause_count(void)
{
    return least_of(stats->causes, MOST_CAUSES);
}

/* To leave threads out would leave TSan's build nothing to do. */
unsigned features_avoided(void)
{
    unsigned needs[MOST_CAUSES];
    const size_t count = cause_count();
    for (size_t i = 0; i < count; i++)
        needs[i] = stats->cause[i].needs & ~(tsan_is_present() ? WITH_THREADS : 0U);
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

/* NULL if there is no room for it. A damaged heap crashes in many places, and must leave room for
 * findings of other names. */
static struct cause *cause_of(const struct failure *failure)
{
    const uint64_t hash = hash_of(failure->name, strlen(failure->name)) + failure->check;
    size_t namesakes = 0;
    for (size_t i = 0; i < cause_count(); i++) {
        if (stats->cause[i].hash == hash)
            return &stats->cause[i];
        namesakes += is_named(failure, stats->cause[i].name);
    }
    const size_t index = namesakes < MOST_CAUSES_OF_A_NAME ? stats->causes++ : MOST_CAUSES;
    if (index >= MOST_CAUSES)
        return NULL;
    snprintf(stats->cause[index].name, sizeof stats->cause[index].name, "%s", failure->name);
    stats->cause[index].hash = hash;
    return &stats->cause[index];
}

/* A known cause is news again if it shows without a feature that it was thought to need. */
static bool is_news(const struct trace *trace, const struct outcome *outcome)
{
    const struct cause *const cause = has_failed(outcome) ? cause_of(&outcome->failure) : NULL;
    const unsigned features = trace_features(trace) | WITH_RACES;
    const unsigned most =
        is_named(&outcome->failure, "hang") ? 2 : MOST_SAVES_OF_A_CAUSE; /* those take long */
    return cause != NULL &&
           (cause->saves == 0 || (cause->saves < most && (cause->needs & ~features) != 0));
}

static bool is_sequential(const struct op *op)
{
    return !op_is(op, INTERLEAVES);
}

static void write_raw(const struct trace *trace, const char *folder, const struct cause *cause)
{
    char path[4096], whole[sizeof path];
    snprintf(path, sizeof path, "%s/%s/.%d", run_folder(), folder, (int)getpid());
    snprintf(whole, sizeof whole, "%s/%s/%u-%02zu-%s", run_folder(), folder, cause->saves,
             (size_t)(cause - stats->cause), cause->name);
    FILE *const out = file_create(path);
    trace_write(out, trace);
    file_close(out, path);
    rename(path, whole);
}

/* What needs no interleaving is left to ASan's build, whose reports say more. */
static void save(const struct trace *trace, const struct failure *failure)
{
    if (run_folder() == NULL) {
        run_to_explain(trace, failure);
        runner_print_output(stderr);
        fprintf(stderr, "\n# broke: %s\n", failure->name);
        trace_write(stderr, trace);
        abort();
    }
    struct cause *const cause = cause_of(failure);
    struct trace sequential = trace_filtered(trace, 0, is_sequential);
    const bool needs_tsan =
        tsan_is_present() && (is_named(failure, "race") || is_named(failure, "livelock") ||
                              run_in_worker(&sequential, RUN_QUICK | RUN_NO_RACES).finished);
    cause->saves++;
    write_raw(needs_tsan ? trace : &sequential, needs_tsan ? "raw-tsan" : "raw", cause);
    trace_free(&sequential);
    cause->needs = features_needed(trace, failure);
    stats->flags |= is_named(failure, "lost")   ? RUN_FORGIVING
                    : is_named(failure, "hang") ? RUN_HASTY
                                                : 0;
}

/* Code with atomics that we do not see may spin on a thread that the scheduler holds back. */
static bool is_uncontrolled(const struct outcome *outcome)
{
    return is_named(&outcome->failure, "hang") && progress->preemptions != 0 && has_unseen_atomics;
}

bool triage(const struct trace *trace, unsigned features_skipped)
{
    /* A leak or a hang may show in every trace, and must not cost much once it is known. */
    static unsigned turn;
    const unsigned races = features_skipped & WITH_RACES ? RUN_NO_RACES : 0;
    const struct outcome first =
        run_in_worker(trace, RUN_QUICK | races | (++turn % 64 != 0 ? stats->flags : 0));
    if (is_uncontrolled(&first))
        return stats->uncontrolled++, false;
    if (!is_news(trace, &first))
        return first.finished;
    const struct outcome second = run_in_worker(trace, RUN_FRESH | races);
    if (is_news(trace, &second))
        save(trace, &second.failure);
    const bool was_impatient = is_named(&first.failure, "hang") ||
                               is_named(&first.failure, "livelock") ||
                               is_named(&first.failure, "deadlock");
    if (!second.finished || was_impatient || is_named(&first.failure, second.failure.name))
        return second.finished;
    if (first.fresh)
        stats->flaky++;
    else if (!is_named(&first.failure, "race")) /* TSan remembers a lock that a trace has kept */
        stats->forks = true;
    return true;
}
