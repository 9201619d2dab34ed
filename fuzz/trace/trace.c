/* Traces in memory. */
#include "trace.h"

void trace_append(struct trace *trace, struct op op)
{
    trace->ops = with_room(trace->ops, &trace->room, trace->count + 1, sizeof op);
    trace->ops[trace->count++] = op;
}

void trace_free(struct trace *trace)
{
    free(trace->ops);
    *trace = (struct trace){0};
}

bool trace_equal(const struct trace *a, const struct trace *b)
{
    if (a->count != b->count || a->names != b->names)
        return false;
    for (size_t i = 0; i < a->count; i++)
        if (a->ops[i].code != b->ops[i].code ||
            memcmp(a->ops[i].args, b->ops[i].args, sizeof a->ops[i].args) != 0)
            return false;
    return true;
}

struct trace trace_without(const struct trace *trace, size_t first, size_t last)
{
    struct trace copy = {0};
    size_t *const renamed = or_die(calloc(trace->names + 1, sizeof *renamed)); /* 0: dropped */
    for (size_t i = 0; i < trace->count; i++) {
        struct op op = trace->ops[i];
        const struct arg_rule *const arg = grammar[op.code].args[0];
        if (first <= i && i < last)
            continue;
        if (is_name(arg)) {
            if (arg->kind == ARG_NEW)
                renamed[op.args[0]] = ++copy.names;
            if (renamed[op.args[0]] == 0)
                continue;
            op.args[0] = renamed[op.args[0]] - 1;
        }
        trace_append(&copy, op);
    }
    free(renamed);
    return copy;
}

struct trace trace_filtered(const struct trace *trace, unsigned features,
                            bool (*keeps)(const struct op *op))
{
    struct trace kept = {.names = trace->names};
    for (size_t i = 0; i < trace->count; i++)
        if ((op_features(&trace->ops[i]) & features) == 0 &&
            (keeps == NULL || keeps(&trace->ops[i])))
            trace_append(&kept, trace->ops[i]);
    const struct trace renamed = trace_without(&kept, 0, 0);
    trace_free(&kept);
    return renamed;
}

unsigned trace_traits(const struct trace *trace)
{
    unsigned traits = 0;
    for (size_t i = 0; i < trace->count; i++)
        traits |= grammar[trace->ops[i].code].traits;
    return traits;
}

unsigned trace_features(const struct trace *trace)
{
    unsigned features = 0;
    for (size_t i = 0; i < trace->count; i++)
        features |= op_features(&trace->ops[i]);
    return features;
}

bool trace_has(const struct trace *trace, enum opcode code)
{
    for (size_t i = 0; i < trace->count; i++)
        if (trace->ops[i].code == code)
            return true;
    return false;
}

enum target trace_target(const struct trace *trace)
{
    if (trace_has(trace, OP_DEFAULT_POOL))
        return TARGET_DEFAULT;
    if (trace_has(trace, OP_SPARSE))
        return TARGET_SCALE;
    for (size_t i = 0; i < trace->count; i++) {
        if (trace->ops[i].code == OP_CACHED_POOL)
            return TARGET_THREADS;
        if (op_is(&trace->ops[i], ON_OBJECTS))
            return TARGET_OBJECT;
    }
    return TARGET_POOL;
}

enum target target_named(const char *name)
{
    for (enum target target = 0; target < TARGETS; target++)
        if (strcmp(name, target_names[target]) == 0)
            return target;
    fprintf(stderr, "unknown target '%s': expected one of:", name);
    for (enum target target = 0; target < TARGETS; target++)
        fprintf(stderr, " %s%s", target_names[target], target + 1 == TARGETS ? "\n" : "");
    exit(STATUS_TROUBLE);
}
