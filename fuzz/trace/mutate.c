/* The mutator of both engines. It works on whole operations: a byte that is put in or taken out
 * blindly gives a new meaning to the bytes after it, and so loses what made the input worth
 * keeping. */
#include "forms.h"

enum { MOST_EDITS = 4, MOST_INPUT_OPS = 256, MUTATIONS_A_SLOW_ONE = 32, MOST_QUICK_COST = 200 };

enum { MUTATIONS_A_FRESH_ONE = 16, USUAL_WORKLOAD_COST = 2000 };

struct input {
    enum target target;
    uint8_t *data;
    size_t bytes, room;
    unsigned seed;
    size_t count, starts[MOST_INPUT_OPS + 1]; /* of its operations, and then its end */
};

static size_t below(struct input *in, size_t bound)
{
    return (size_t)rand_r(&in->seed) % bound;
}

static uint8_t any_byte(struct input *in)
{
    return (uint8_t)below(in, UINT8_MAX + 1);
}

static size_t set_up_bytes(enum target target)
{
    size_t bytes = 0;
    for (const struct form *const *form = set_up_forms[target]; *form != NULL; form++)
        bytes += form_arg_bytes(*form);
    return bytes;
}

static const struct form *form_in(const struct input *in, size_t at)
{
    return form_at(in->target, in->data + at, in->bytes - at);
}

static size_t whole_bytes(const struct form *form)
{
    return form_head_bytes(form) + form_arg_bytes(form);
}

/* Drops an operation that is cut short. */
static void find_ops(struct input *in)
{
    size_t at = set_up_bytes(in->target);
    for (in->count = 0; at < in->bytes && in->count < MOST_INPUT_OPS;) {
        const size_t next = at + whole_bytes(form_in(in, at));
        if (next > in->bytes)
            break;
        in->starts[in->count++] = at;
        at = next;
    }
    in->bytes = in->starts[in->count] = at;
}

static size_t bytes_of(const struct input *in, size_t index)
{
    return in->starts[index + 1] - in->starts[index];
}

/* An operation of this form, or else a copy of one that is there. */
static void insert(struct input *in, const struct form *form)
{
    uint8_t op[MOST_FORM_BYTES];
    for (size_t i = 0; i < sizeof op; i++)
        op[i] = any_byte(in);
    if (form != NULL) {
        form_put_head(in->target, form, op);
    } else {
        const size_t index = below(in, in->count);
        memcpy(op, in->data + in->starts[index], bytes_of(in, index));
    }
    const size_t bytes = whole_bytes(form_at(in->target, op, sizeof op));
    const size_t at = in->starts[below(in, in->count + 1)];
    if (bytes > in->room - in->bytes)
        return;
    memmove(in->data + at + bytes, in->data + at, in->bytes - at);
    memcpy(in->data + at, op, bytes);
    in->bytes += bytes;
}

static void erase(struct input *in, size_t index)
{
    const size_t next = in->starts[index + 1];
    memmove(in->data + in->starts[index], in->data + next, in->bytes - next);
    in->bytes -= bytes_of(in, index);
}

static void edit(struct input *in)
{
    find_ops(in);
    const size_t choice = below(in, 10), index = below(in, in->count + 1);
    const size_t arg_bytes = index < in->count ? form_arg_bytes(form_in(in, in->starts[index])) : 0;
    if (choice == 0) {
        const size_t at = below(in, in->starts[0]);
        in->data[at] = any_byte(in);
    } else if (choice <= 2 && index < in->count) {
        erase(in, index);
    } else if (choice <= 4 && arg_bytes != 0) {
        const size_t at = in->starts[index + 1] - 1 - below(in, arg_bytes);
        in->data[at] = any_byte(in);
    } else if (choice == 5 && in->count != 0) {
        insert(in, NULL);
    } else {
        insert(in, form_by_chance(in->target, below(in, RAND_MAX)));
    }
}

/* Roughly, in small blocks. An upstream refuses a gigabyte at once. */
static size_t cost_of(const struct input *in, size_t index)
{
    const struct form *const form = form_in(in, in->starts[index]);
    const uint8_t *at = in->data + in->starts[index + 1];
    size_t args[MOST_ARGS] = {0}, kibibytes = 0;
    for (size_t i = MOST_ARGS; i-- > 0;) {
        if (form->draws[i] != NULL)
            args[i] = form->draws[i]->value(*(at -= form->draws[i]->bytes));
        kibibytes += args[i] >> 30 == 0 ? args[i] >> 10 : 0;
    }
    if (form->code == OP_WORKLOAD)
        return workload_cost(args);
    if (form->code == OP_FORK || form->code == OP_FORK_CHILD || form->code == OP_IDLE ||
        (form->code == OP_MEANWHILE && args[0] >= MEANWHILE_FORK))
        return MOST_QUICK_COST + 1;
    if (form->code == OP_MEANWHILE || form->code == OP_CROWD)
        return form->code == OP_CROWD ? args[1] * 50 : args[2] * 100;
    return form->code == OP_RUN ? args[0] : kibibytes;
}

/* Long runs, huge blocks, crowds and forks bring new coverage, so an engine keeps them, and they
 * would soon be in every input and take nearly all its time. */
static void drop_slow_ops(struct input *in)
{
    find_ops(in);
    for (size_t index = in->count, left = MOST_QUICK_COST; index-- > 0;) {
        const size_t cost = cost_of(in, index);
        if (cost > left)
            erase(in, index);
        else
            left -= cost;
    }
}

/* Coverage says little about a workload, which reaches most of the code anyway. What finds bugs is
 * another seed, under other limits. */
static void start_afresh(struct input *in)
{
    static const enum opcode extras[] = {OP_LIMIT_STEPS, OP_LIMIT_STEPS, OP_LIMIT,
                                         OP_LIMIT,       OP_LIMIT,       OP_LIMIT,
                                         OP_AWKWARD,     OP_AWKWARD,     OP_IDLE};
    in->data[0] = below(in, 16) != 0 ? CHECKS_OFF : any_byte(in);
    in->data[1] = below(in, 4) != 0 ? DEFAULT_SMALL : 0;
    do {
        in->bytes = set_up_bytes(in->target);
        find_ops(in);
        insert(in, form_for(in->target, OP_WORKLOAD));
        find_ops(in);
    } while (in->count != 0 && below(in, cost_of(in, 0)) > USUAL_WORKLOAD_COST);
    if (below(in, 2) == 0) /* forks would take most of the time */
        in->data[in->bytes - 1] &= (uint8_t)~WORKLOAD_FORK;
    for (size_t i = 0; i < LENGTH(extras); i++) {
        if (below(in, 2) == 0)
            insert(in, form_for(in->target, extras[i]));
        find_ops(in);
    }
}

size_t binary_mutate(enum target target, uint8_t *data, size_t bytes, size_t room, unsigned seed)
{
    struct input in = {target, data, least_of(bytes, room), room, seed, 0, {0}};
    if (room < set_up_bytes(target))
        return in.bytes;
    while (in.bytes < set_up_bytes(target))
        data[in.bytes++] = any_byte(&in);
    if (target == TARGET_DEFAULT && below(&in, MUTATIONS_A_FRESH_ONE) == 0) {
        start_afresh(&in);
        edit(&in);
        return in.bytes;
    }
    for (size_t edits = 1 + below(&in, MOST_EDITS); edits > 0; edits--)
        edit(&in);
    if (target == TARGET_DEFAULT && below(&in, MUTATIONS_A_SLOW_ONE) != 0)
        drop_slow_ops(&in);
    return in.bytes;
}
