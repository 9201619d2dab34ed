/* The engines' entry point for a subject. */
#include "../../host/adapter.h"
#include "../../host/coverage.h"
#include "../../host/filter.h"
#include "../../host/stats.h"
#include "../../runner/shrink.h"
#include "../../trace/forms.h"
#include "seeds.h"
#include "triage.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t bytes);
size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t bytes, size_t room, unsigned seed);

/* Most inputs avoid what has been found, so as to get beyond it. The others may yet find a second
 * bug in the same feature. */
static unsigned features_to_skip(uint64_t chance)
{
    const unsigned avoided = features_avoided();
    return features_spent() | (chance % 4 == 0   ? 0
                               : chance % 4 == 1 ? avoided & (unsigned)(chance / 4)
                                                 : avoided);
}

/* ---- Some operations cost as much as thousands of others. Each such kind gets a share of the
 * time, and is left out while it has had more. ---- */

enum cost { CHEAP, LARGE, LONG, COSTS };
static const double shares[COSTS] = {1, 0.35, 0.15};
static double seconds_spent[COSTS], all_seconds;

static enum cost cost_of(const struct op *op)
{
    const struct demand demand = op_demand(op);
    if (op_is(op, LOOPS) || (op->code == OP_CHURN && op->args[0] > 1000))
        return LONG;
    /* A size that overflows is refused, which is quick. */
    const size_t bytes = product(demand.blocks, demand.bytes_each);
    return bytes > 16 << 10 && !(op_features(op) & WITH_OVERFLOW) ? LARGE : CHEAP;
}

static bool is_affordable(const struct op *op)
{
    return seconds_spent[cost_of(op)] <= shares[cost_of(op)] * all_seconds;
}

static void charge(const struct trace *trace, double seconds)
{
    enum cost cost = CHEAP;
    for (size_t i = 0; i < trace->count; i++)
        cost = cost_of(&trace->ops[i]) > cost ? cost_of(&trace->ops[i]) : cost;
    seconds_spent[cost] += cost != CHEAP ? seconds : 0;
    all_seconds += seconds;
}

/* Only a worker that has been waited for counts in the engine's processor time. */
__attribute__((destructor)) static void stop_worker(void)
{
    runner_stop();
}

/* Under a fuzzing service an input always means the same. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t bytes)
{
    const bool steers = run_folder() != NULL;
    const unsigned skipped = steers ? features_to_skip(hash_of(data, bytes)) : 0;
    struct trace whole = input_decode(data, bytes);
    struct trace wanted = trace_filtered(&whole, skipped, steers ? is_affordable : NULL);
    struct trace trace = trace_selected(&wanted);
    const double start = seconds_now();
    coverage_pass(trace_applies(&trace) && triage(&trace, skipped));
    charge(&trace, seconds_now() - start);
    trace_free(&trace);
    trace_free(&wanted);
    trace_free(&whole);
    return 0;
}

size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t bytes, size_t room, unsigned seed)
{
    static bool is_ready;
    for (enum opcode code = 0; code < OPCODES && !is_ready; code++)
        is_never_picked[code] =
            !is_offered(code) || ((grammar[code].features & WITH_CHOICES) && !stats->chooses);
    is_ready = true;
    return binary_mutate(input_target(), data, bytes, room, seed);
}
