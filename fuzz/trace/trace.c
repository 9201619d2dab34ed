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
        if (trace->ops[i].code >= OP_TYPE && trace->ops[i].code <= OP_CLEAR)
            return TARGET_OBJECT;
    }
    return TARGET_POOL;
}

enum target target_named(const char *name)
{
    for (enum target target = 0; target < TARGETS; target++)
        if (strcmp(name, target_names[target]) == 0)
            return target;
    fprintf(stderr,
            "unknown target '%s': expected pool, object, threads, subject, default or scale\n",
            name);
    exit(STATUS_TROUBLE);
}
