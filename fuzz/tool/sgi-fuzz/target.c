/* The engines' entry point for a subject. */
#include "../../host/adapter.h"
#include "../../host/coverage.h"
#include "../../host/filter.h"
#include "../../host/stats.h"
#include "../../runner/shrink.h"
#include "../../scheduler/tsan.h"
#include "../../trace/forms.h"
#include "seeds.h"
#include "triage.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t bytes);
size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t bytes, size_t room, unsigned seed);

/* ---- Some operations cost as much as thousands of others, and so does a worker's death. Each
 * such kind gets a share of the time, and is left out while it has had more. ---- */

enum cost { CHEAP, THREADED, MANY, LARGE, LONG, GIANT, FATAL, COSTS };
static const double shares[COSTS] = {1, 0.15, 0.1, 0.15, 0.06, 0.04, 0.08};
static double seconds_spent[COSTS], all_seconds;

static enum cost cost_of(const struct op *op)
{
    enum { FEW_BLOCKS = 32, SMALL_BYTES = 16 << 10, LARGE_BYTES = 64 << 20 };
    const struct demand demand = op_demand(op);
    if (op_is(op, LOOPS) || (op->code == OP_CHURN && op->args[0] > 1000))
        return LONG;
    /* A size that overflows is refused, which is quick. */
    if (product(demand.blocks, demand.bytes_each) > SMALL_BYTES &&
        !(op_features(op) & WITH_OVERFLOW))
        return demand.bytes_each > LARGE_BYTES ? GIANT : LARGE;
    if (tsan_is_present())
        return CHEAP;
    return demand.blocks > FEW_BLOCKS ? MANY : op_features(op) & WITH_THREADS ? THREADED : CHEAP;
}

static bool has_time_for(enum cost cost)
{
    return seconds_spent[cost] <= shares[cost] * all_seconds;
}

static bool is_affordable(const struct op *op)
{
    return has_time_for(cost_of(op));
}

static void charge(const struct trace *trace, bool finished, double seconds)
{
    enum cost cost = finished ? CHEAP : FATAL;
    for (size_t i = 0; i < trace->count && !progress->is_refused; i++)
        cost = cost_of(&trace->ops[i]) > cost ? cost_of(&trace->ops[i]) : cost;
    seconds_spent[progress->is_refused ? GIANT : cost] += cost != CHEAP ? seconds : 0;
    all_seconds += seconds;
}

/* ---- Steering ---- */

/* Most inputs avoid what has been found, so as to get beyond it. The others may yet find a second
 * bug in the same feature. */
static unsigned features_to_skip(uint64_t chance)
{
    const unsigned avoided = features_avoided();
    if (!has_time_for(FATAL) || chance % 4 >= 2)
        return features_spent() | avoided;
    return features_spent() | (chance % 4 == 1 ? avoided & (unsigned)(chance / 4) : 0);
}

static struct plan {
    uint64_t input; /* its hash */
    struct trace trace;
    unsigned flags;
} plan;

/* AFL++ runs an input several times in a row to measure its stability, so the plan holds until
 * another comes. Under a fuzzing service an input always means the same. */
static void make_plan(const uint8_t *data, size_t bytes)
{
    const bool steers = run_folder() != NULL;
    const uint64_t input = hash_of(data, bytes);
    if (input == plan.input && steers)
        return;
    const unsigned skipped = steers ? features_to_skip(input) : 0;
    struct trace whole = input_decode(data, bytes);
    struct trace wanted = trace_filtered(&whole, skipped, steers ? is_affordable : NULL);
    trace_free(&plan.trace);
    plan = (struct plan){input, trace_selected(&wanted), steers ? RUN_BRIEF : 0};
    /* A leak or a hang may show in every trace, and must not cost much once it is known. */
    plan.flags |= (skipped & WITH_RACES ? RUN_NO_RACES : 0) | (input >> 58 != 0 ? stats->flags : 0);
    trace_free(&wanted);
    trace_free(&whole);
}

/* ---- The engine's calls ---- */

/* Only a worker that has been waited for counts in the engine's processor time. */
__attribute__((destructor)) static void stop_worker(void)
{
    runner_stop();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t bytes)
{
    make_plan(data, bytes);
    if (!trace_applies(&plan.trace)) {
        coverage_pass(false);
        return 0;
    }
    const double start = seconds_now();
    const bool finished = triage(&plan.trace, plan.flags);
    charge(&plan.trace, finished, seconds_now() - start);
    coverage_pass(finished);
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
