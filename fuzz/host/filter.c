/* See filter.h. */
#include "filter.h"

#include "../interpreter/subject.h"
#include "../scheduler/tsan.h"
#include "adapter.h"
#include "elements.h"

enum {
    MOST_LAP_BYTES = 4 << 20,
    MOST_FILLING_BYTES = 256 << 20,
    MOST_FILLING_BLOCKS = 1 << 18,
    MOST_BLOCKS = 5000
};

unsigned left_out;

unsigned features_offered(void)
{
    const sgi_subject *const a = &adapter;
    const bool reuses = a->deallocate && !a->never_reuses;
    return (a->max_bytes > 1 << 20 || a->allocate_aligned ? WITH_HUGE : 0U) |
           (a->threads ? WITH_THREADS | WITH_RACES | WITH_DYING : 0U) |
           (a->set_handler && a->allocate ? WITH_HANDLER : 0U) |
           (a->refits || (a->allocate && (reuses || a->reset || a->mark)) ? WITH_REUSE : 0U) |
           (a->usable_size ? WITH_USABLE : 0U) | (a->maintain ? WITH_MAINTAIN : 0U) |
           (a->allocate_zeroed ? WITH_ZEROED : 0U) | (a->allocate_aligned ? WITH_ALIGNED : 0U) |
           (a->reallocate ? WITH_REALLOC : 0U) | (a->mark ? WITH_MARKS : 0U) |
           (a->reset ? WITH_RESET : 0U) | WITH_FAILURES | WITH_CHOICES;
}

/* What the features do not say. */
static bool is_promised(enum opcode code)
{
    const bool reuses = adapter.deallocate && !adapter.never_reuses;
    switch (code) {
    case OP_ALLOC:
    case OP_RUN:
        return adapter.allocate;
    case OP_CHURN:
        return adapter.allocate && reuses;
    case OP_CROWD:
        return adapter.allocate && !tsan_is_present();
    case OP_REALLOC_ALIGNED:
        return adapter.resizes_aligned;
    case OP_ARENA:
        return adapter.arena_bytes != 0;
    case OP_SKEW:
        return adapter.arena_align != 0 && adapter.arena_align < LARGEST_ALIGN;
    case OP_REFIT:
        return adapter.refits;
    case OP_STEADY_RESET:
    case OP_STEADY_REWIND:
        return adapter.allocate;
    case OP_STEADY:
    case OP_STEADY_THREADS:
        return adapter.allocate && reuses;
    case OP_STEADY_HANDOFF:
        return adapter.allocate && reuses && !adapter.owner_frees;
    case OP_LARGEST:
        return adapter.allocate && reuses && adapter.merges && has_fixed_heap();
    case OP_FAIL_CONSTRUCTOR:
        return offers_ranges();
    case OP_COPY:
        return adapter.uninitialized_copy;
    case OP_FILL:
        return adapter.uninitialized_fill;
    case OP_FILL_N:
        return adapter.uninitialized_fill_n;
    case OP_HANDLER_JUMP:
    case OP_HANDLER_TRIM:
    case OP_FAIL_CALLOC:
    case OP_SPARSE:
    case OP_AWKWARD:
    case OP_WORKLOAD:
        return false;
    default:
        return true;
    }
}

/* Only TSan's build has the preemption points, and it is too slow for the loops. */
bool is_offered(enum opcode code)
{
    const struct op op = {.code = code};
    if ((operation_for(code) == NULL && !op_is(&op, HANDLER_STEP)) ||
        op_is(&op, tsan_is_present() ? LOOPS : INTERLEAVES) ||
        (op_is(&op, FAILS_UPSTREAM) && (!offers_blocks() || has_fixed_heap())))
        return false;
    return (grammar[code].features & (left_out | ~features_offered())) == 0 && is_promised(code);
}

/* An alignment below the one that all blocks have would ask nothing new, and posix_memalign and its
 * like refuse the smallest. */
static bool is_fair_alignment(size_t align)
{
    return (align & (align - 1)) == 0 && align >= adapter.align && align <= LARGEST_ALIGN;
}

bool is_admitted(const struct op *op)
{
    const struct demand demand = op_demand(op);
    const bool takes_zero = adapter.zero_ok && !(grammar[op->code].features & WITH_REALLOC);
    if (demand.blocks != 0 &&
        (demand.bytes_each > adapter.max_bytes || (demand.bytes_each == 0 && !takes_zero)))
        return false;
    if ((op->code == OP_ALIGNED && !is_fair_alignment(demand.align)) ||
        (op->code == OP_SWEEP && op->args[0] > SWEPT_CONSTRUCTOR) ||
        (op_is(op, LOOPS) && demand.blocks * demand.bytes_each > MOST_LAP_BYTES) ||
        (op_is(op, ON_OBJECTS) && op->args[0] > MOST_SLOTS))
        return false;
    return is_offered(op->code) && (op_features(op) & left_out) == 0;
}

struct trace trace_selected(const struct trace *whole)
{
    struct trace trace = trace_filtered(whole, 0, is_admitted);
    for (size_t i = 0; i < trace.count; i++)
        if (trace.ops[i].code == OP_ARENA)
            trace.ops[i].args[0] = least_of(trace.ops[i].args[0], adapter.arena_bytes);
    const bool is_scheduled =
        (trace_traits(whole) & INTERLEAVES) && (features_offered() & ~left_out & WITH_THREADS);
    if (is_scheduled && !tsan_is_present())
        trace.count = 0;
    return trace;
}

size_t trace_calls(const struct trace *trace)
{
    size_t calls = 0;
    for (size_t i = 0; i < trace->count; i++)
        calls += op_demand(&trace->ops[i]).blocks + op_is(&trace->ops[i], CALLS);
    return calls;
}

bool trace_is_too_long(const struct trace *trace)
{
    const size_t calls = trace_calls(trace);
    const bool fills = adapter.own_memory && trace->count == 1 &&
                       product(calls, op_demand(&trace->ops[0]).bytes_each) <= MOST_FILLING_BYTES;
    return calls > (fills ? MOST_FILLING_BLOCKS : MOST_BLOCKS) || trace->count > 2 * MOST_BLOCKS;
}

bool trace_applies(const struct trace *trace)
{
    return trace_calls(trace) != 0 && !trace_is_too_long(trace) &&
           (!tsan_is_present() || (trace_features(trace) & WITH_THREADS));
}
