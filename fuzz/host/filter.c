#include "filter.h"

#include "adapter.h"
#include "elements.h"

enum {
    LARGEST_USUAL_BYTES = 1 << 20,
    LARGEST_USUAL_ALIGN = 4096,
    MOST_LAP_BYTES = 4 << 20,
    MOST_FILLING_BYTES = 256 << 20,
    MOST_FILLING_BLOCKS = 1 << 18,
    MOST_BLOCKS = 5000
};

const char *const feature_names[FEATURES] = {"huge",    "handler", "reuse",   "zeroed",
                                             "aligned", "realloc", "failures"};
unsigned left_out;

unsigned features_named(const char *list)
{
    unsigned features = 0;
    for (size_t length; *(list += strspn(list, ", ")) != '\0'; list += length) {
        size_t i = 0;
        length = strcspn(list, ", ");
        while (i < FEATURES &&
               (strlen(feature_names[i]) != length || strncmp(list, feature_names[i], length) != 0))
            i++;
        if (i == FEATURES) {
            fprintf(stderr, "There is no '%.*s' to leave out.\n", (int)length, list);
            exit(STATUS_TROUBLE);
        }
        features |= 1U << i;
    }
    return features;
}

/* A set that offers no choice comes first, since its feature may serve for others too. */
unsigned features_to_avoid(const unsigned *needs, size_t count)
{
    unsigned features = 0;
    for (size_t i = 0; i < count; i++)
        features |= (needs[i] & (needs[i] - 1)) == 0 ? needs[i] : 0;
    for (size_t i = 0; i < count; i++)
        features |= (needs[i] & features) == 0 ? needs[i] & -needs[i] : 0;
    return features;
}

/* Whether it requests memory, and how much. */
static bool requests(const struct op *op, size_t *bytes)
{
    switch (op->code) {
    case OP_HANDLER_ALLOC:
        *bytes = op->args[0];
        return true;
    case OP_ALLOC:
    case OP_ALIGNED:
    case OP_REALLOC:
    case OP_STEADY:
        *bytes = op->args[1];
        return true;
    case OP_RUN:
        *bytes = op->args[2];
        return true;
    case OP_ZEROED:
        if (__builtin_mul_overflow(op->args[1], op->args[2], bytes))
            *bytes = SIZE_MAX;
        return true;
    default:
        return false;
    }
}

unsigned features_of(const struct op *op)
{
    size_t bytes;
    const unsigned huge = requests(op, &bytes) && bytes > LARGEST_USUAL_BYTES ? WITH_HUGE : 0;
    if (op->code >= OP_HANDLER_RETRY && op->code <= OP_HANDLER_REMOVE)
        return WITH_HANDLER | huge;
    if (op->code >= OP_FAIL_ONCE && op->code <= OP_SWEEP)
        return WITH_FAILURES;
    switch (op->code) {
    case OP_REALLOC:
        return WITH_REALLOC | huge;
    case OP_ALIGNED:
        return WITH_ALIGNED | huge | (op->args[2] > LARGEST_USUAL_ALIGN ? WITH_HUGE : 0);
    case OP_ZEROED:
        return WITH_ZEROED | huge |
               ((op->args[1] | op->args[2]) >= 2 * LARGEST_USUAL_BYTES ? WITH_HUGE : 0);
    case OP_STEADY:
    case OP_LARGEST:
        return WITH_REUSE;
    default:
        return huge;
    }
}

/* An alignment below the one that all blocks have would ask nothing new, and posix_memalign and its
 * like refuse the smallest. */
static bool is_fair_alignment(size_t align)
{
    return (align & (align - 1)) == 0 && align >= adapter.align && align <= LARGEST_ALIGN;
}

static bool is_promised(const struct op *op)
{
    const bool reuses = adapter.allocate && adapter.deallocate && !adapter.never_reuses;
    switch (op->code) {
    case OP_ALLOC:
    case OP_RUN:
        return adapter.allocate;
    case OP_FREE:
    case OP_THIN:
        return true;
    case OP_REALLOC:
        return adapter.reallocate && op->args[1] != 0;
    case OP_ALIGNED:
        return adapter.allocate_aligned && is_fair_alignment(op->args[2]);
    case OP_ZEROED:
        return adapter.allocate_zeroed;
    case OP_ARENA:
        return adapter.arena_bytes != 0;
    case OP_STEADY:
        return reuses && op->args[0] * op->args[1] <= MOST_LAP_BYTES;
    case OP_LARGEST:
        return reuses && adapter.merges && has_fixed_heap();
    case OP_FAIL_ONCE:
    case OP_FAIL_NEXT:
    case OP_FAIL_ALWAYS:
    case OP_FAIL_PAST:
    case OP_FAIL_NEVER:
    case OP_FAIL_LATER:
        return offers_blocks() && !has_fixed_heap();
    case OP_HANDLER_RETRY:
    case OP_HANDLER_GIVE_UP:
    case OP_HANDLER_FREE:
    case OP_HANDLER_ALLOC:
    case OP_HANDLER_HEAL:
    case OP_HANDLER_REPLACE:
    case OP_HANDLER_REMOVE:
        return adapter.set_handler && adapter.allocate;
    case OP_FAIL_CONSTRUCTOR:
        return offers_ranges();
    case OP_COPY:
        return adapter.uninitialized_copy && op->args[0] <= MOST_SLOTS;
    case OP_FILL:
        return adapter.uninitialized_fill && op->args[0] <= MOST_SLOTS;
    case OP_FILL_N:
        return adapter.uninitialized_fill_n && op->args[0] <= MOST_SLOTS;
    case OP_SWEEP:
        return op->args[0] <= SWEPT_CONSTRUCTOR;
    default:
        return false;
    }
}

size_t op_bytes(const struct op *op)
{
    size_t bytes;
    return requests(op, &bytes) ? bytes * (op->code == OP_RUN ? op->args[1] : 1) : 0;
}

bool is_admitted(const struct op *op)
{
    size_t bytes;
    if (requests(op, &bytes) && (bytes > adapter.max_bytes || (bytes == 0 && !adapter.zero_ok)))
        return false;
    return is_promised(op) && (features_of(op) & left_out) == 0;
}

struct trace trace_filtered(const struct trace *trace, unsigned features)
{
    struct trace kept = {.names = trace->names};
    for (size_t i = 0; i < trace->count; i++) {
        struct op op = trace->ops[i];
        if (op.code == OP_ARENA)
            op.args[0] = least_of(op.args[0], adapter.arena_bytes);
        if (is_admitted(&op) && (features_of(&op) & features) == 0)
            trace_append(&kept, op);
    }
    const struct trace renamed = trace_without(&kept, 0, 0);
    trace_free(&kept);
    return renamed;
}

size_t trace_calls(const struct trace *trace)
{
    size_t calls = 0, bytes;
    for (const struct op *op = trace->ops; op != trace->ops + trace->count; op++)
        calls += op->code == OP_RUN ? op->args[1]
                                    : requests(op, &bytes) || op->code == OP_LARGEST ||
                                          (op->code >= OP_COPY && op->code <= OP_FILL_N);
    return calls;
}

bool trace_is_short(const struct trace *trace)
{
    const bool fills =
        adapter.own_memory && trace->count == 1 && op_bytes(&trace->ops[0]) <= MOST_FILLING_BYTES;
    return trace_calls(trace) <= (fills ? MOST_FILLING_BLOCKS : MOST_BLOCKS) &&
           trace->count <= 2 * MOST_BLOCKS;
}

bool trace_applies(const struct trace *trace)
{
    return trace_calls(trace) != 0 && trace_is_short(trace);
}
