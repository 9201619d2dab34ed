#include "triage.h"

#include "../../host/adapter.h"
#include "../../host/filter.h"
#include "../../host/stats.h"
#include "../../trace/files.h"

#include <unistd.h>

enum { MOST_SAVES_OF_A_CAUSE = 5, MOST_CAUSES_OF_A_NAME = 6, NAME_BITS = 16 };

uint64_t hash_of(const void *data, size_t bytes)
{
    uint64_t hash = 1;
    for (size_t i = 0; i < bytes; i++) {
        hash = (hash ^ ((const uint8_t *)data)[i]) * UINT64_C(0x9E3779B97F4A7C15);
        hash ^= hash >> 32;
    }
    return hash;
}

static unsigned features_in(const struct trace *trace)
{
    unsigned features = 0;
    for (size_t i = 0; i < trace->count; i++)
        features |= features_of(&trace->ops[i]);
    return features;
}

unsigned features_needed(const struct trace *trace, const struct outcome *outcome)
{
    unsigned needed = 0;
    for (unsigned feature = 1; feature < 1U << FEATURES; feature *= 2) {
        if ((features_in(trace) & feature) == 0)
            continue;
        struct trace less = trace_filtered(trace, feature);
        const struct outcome other = worker_try(&less, 0);
        needed |= same_outcome(&other, outcome) ? 0 : feature;
        trace_free(&less);
    }
    return needed;
}

static size_t cause_count(void)
{
    return least_of(stats->causes, MOST_CAUSES);
}

unsigned features_shunned(void)
{
    unsigned needs[MOST_CAUSES];
    const size_t count = cause_count();
    for (size_t i = 0; i < count; i++)
        needs[i] = stats->cause[i].needs;
    return features_to_avoid(needs, count);
}

unsigned features_spent(void)
{
    return has_fixed_heap() ? 0 : features_shunned() & WITH_REUSE;
}

/* NULL if there is no room for it. A damaged heap crashes in many places, and must leave room for
 * findings of other names. */
static struct cause *cause_of(const struct outcome *outcome)
{
    const uint64_t name =
        hash_of(outcome->invariant, strlen(outcome->invariant)) % (1 << NAME_BITS);
    const uint64_t hash = hash_of(outcome->detail, strlen(outcome->detail)) << NAME_BITS | name;
    size_t namesakes = 0;
    for (size_t i = 0; i < cause_count(); i++) {
        if (stats->cause[i].hash == hash)
            return &stats->cause[i];
        namesakes += stats->cause[i].hash % (1 << NAME_BITS) == name;
    }
    const size_t index = namesakes < MOST_CAUSES_OF_A_NAME ? stats->causes++ : MOST_CAUSES;
    if (index >= MOST_CAUSES)
        return NULL;
    stats->cause[index].hash = hash;
    return &stats->cause[index];
}

/* A known cause is news again if it shows without a feature that it was thought to need. */
static bool is_news(const struct trace *trace, const struct outcome *outcome)
{
    const struct cause *const cause = outcome->invariant[0] != '\0' ? cause_of(outcome) : NULL;
    return cause != NULL && (cause->saves == 0 || (cause->saves < MOST_SAVES_OF_A_CAUSE &&
                                                   (cause->needs & ~features_in(trace)) != 0));
}

static void save(const struct trace *trace, const struct outcome *outcome)
{
    if (run_folder() == NULL) {
        fprintf(stderr, "%s\n# broke: %s\n", worker_output(), outcome->invariant);
        trace_write(stderr, trace);
        abort();
    }
    struct cause *const cause = cause_of(outcome);
    const unsigned number = cause->saves++;
    char path[4096], whole[sizeof path];
    snprintf(path, sizeof path, "%s/raw/.%d", run_folder(), (int)getpid());
    snprintf(whole, sizeof whole, "%s/raw/%u-%zu-%s", run_folder(), number,
             (size_t)(cause - stats->cause), outcome->invariant);
    FILE *const out = file_create(path);
    trace_write(out, trace);
    file_close(out, path);
    rename(path, whole);
    cause->needs = features_needed(trace, outcome);
    stats->manner |= is_named(outcome, "lost") ? FORGIVING : is_named(outcome, "hang") ? HASTY : 0;
}

static bool ran_to_its_end(const struct outcome *outcome)
{
    return is_named(outcome, "") || is_named(outcome, "undefined-behaviour");
}

bool triage(const struct trace *trace)
{
    /* A leak or a hang may show in every trace, and must not cost much once it is known. */
    static unsigned turn;
    const struct outcome first = worker_try(trace, ++turn % 64 != 0 ? stats->manner : 0);
    if (!is_news(trace, &first))
        return ran_to_its_end(&first);
    const struct outcome second = worker_confirm(trace);
    if (is_news(trace, &second))
        save(trace, &second);
    if (!ran_to_its_end(&second))
        return false;
    if (same_outcome(&first, &second) || is_named(&first, "hang"))
        return true;
    if (!first.fresh)
        stats->forks = true;
    else
        stats->fickle++;
    return true;
}
