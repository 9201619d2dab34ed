/* The engines' entry point for a subject. */
#include "../../host/adapter.h"
#include "../../host/filter.h"
#include "../../host/stats.h"
#include "triage.h"

enum { FREE_STEADY_CALLS = 1 << 20 };
enum { LARGE_BYTES = 16 << 10, BYTES_AN_INPUT = 32 << 10, MOST_CREDIT_BYTES = 64 << 20 };

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t bytes);
size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t bytes, size_t room, unsigned seed);

/* Most inputs step round what has been found, so as to get beyond it. The others may yet find a
 * second fault in the same feature. */
static unsigned features_to_skip(uint64_t chance)
{
    const unsigned shunned = features_shunned();
    const unsigned skipped = chance % 4 == 0   ? 0
                             : chance % 4 == 1 ? shunned & (unsigned)(chance / 4)
                                               : shunned;
    /* On some subjects a steady loop is long, and it must not starve the rest. */
    const bool loops_lead = stats->steady_calls > FREE_STEADY_CALLS + stats_calls() / 4 * 3;
    return skipped | features_spent() | (loops_lead ? WITH_REUSE : 0);
}

/* A large request costs as much as a hundred small ones, in page faults and copying. So each input
 * earns some bytes for them, and while those are overspent the large ones are left out. A fixed
 * heap has no page faults, and its edge is found by large requests, so there they count for less.
 */
static void ration_large_requests(struct trace *trace)
{
    static ptrdiff_t credit;
    const bool overspent = credit < 0;
    credit += credit < MOST_CREDIT_BYTES ? BYTES_AN_INPUT : 0;
    for (size_t i = trace->count; i-- > 0;) {
        const size_t bytes = op_bytes(&trace->ops[i]);
        if (bytes <= LARGE_BYTES || bytes > MOST_CREDIT_BYTES || trace->ops[i].code == OP_STEADY)
            continue;
        if (overspent) {
            const struct trace less = trace_without(trace, i, i + 1);
            trace_free(trace);
            *trace = less;
        } else {
            credit -= (ptrdiff_t)(has_fixed_heap() ? LARGE_BYTES / 2 : bytes);
        }
    }
}

/* Under a fuzzing service an input always means the same. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t bytes)
{
    const bool steers = run_folder() != NULL;
    struct trace whole = trace_decode(TARGET_SUBJECT, data, bytes);
    struct trace trace =
        trace_filtered(&whole, steers ? features_to_skip(hash_of(data, bytes)) : 0);
    if (steers)
        ration_large_requests(&trace);
    worker_pass_coverage(trace_applies(&trace) && triage(&trace));
    trace_free(&trace);
    trace_free(&whole);
    return 0;
}

size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t bytes, size_t room, unsigned seed)
{
    return binary_mutate(TARGET_SUBJECT, data, bytes, room, seed);
}
