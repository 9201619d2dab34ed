/* The form that the engines mutate. It is never stored in the corpus, so it may change.
 *
 * An operation is a byte, and then a byte for each argument but a new name. A name is a choice
 * among the live ones. Each target begins with its set-up operations, which need no first byte. */
#include "trace.h"

enum { MOST_OPS = 256 };

static const enum opcode set_up[TARGETS][3] = {[TARGET_POOL] = {OP_POOL, OPCODES},
                                               [TARGET_OBJECT] = {OP_POOL, OP_TYPE, OPCODES},
                                               [TARGET_THREADS] = {OP_CACHED_POOL, OPCODES}};

struct live_names {
    size_t count;
    struct {
        size_t number;
        bool plain;
    } at[MOST_OPS];
};

/* `index` is where the operation's name stands among the live ones. */
static void follow(struct live_names *live, const struct op *op, size_t index)
{
    const struct arg_rule *const arg = grammar[op->code].args[0];
    if (op->code == OP_FREE) {
        live->at[index] = live->at[--live->count];
    } else if (arg != NULL && arg->kind == ARG_NEW) {
        live->at[live->count].number = op->args[0];
        live->at[live->count++].plain = op->code == OP_ALLOC;
    }
}

static size_t value_of(const struct arg_rule *arg, uint8_t byte)
{
    return arg->from_byte != NULL ? arg->from_byte(byte)
                                  : arg->least + byte % (arg->most - arg->least + 1);
}

/* Deals the 256 bytes out by weight. The engines like zeros, so those allocate. */
static const uint8_t *opcodes_of(enum target target)
{
    static uint8_t tables[TARGETS][UINT8_MAX + 1];
    static bool ready[TARGETS];
    for (size_t byte = 0, code = OP_ALLOC; !ready[target]; code = (code + 1) % OPCODES) {
        for (size_t i = 0; i < grammar[code].weight[target] && byte <= UINT8_MAX; i++)
            tables[target][byte++] = (uint8_t)code;
        ready[target] = byte > UINT8_MAX;
    }
    return tables[target];
}

static size_t arg_bytes(enum opcode code)
{
    size_t bytes = 0;
    for (size_t i = 0; grammar[code].args[i] != NULL; i++)
        bytes += grammar[code].args[i]->kind != ARG_NEW;
    return bytes;
}

size_t binary_set_up_bytes(enum target target)
{
    size_t bytes = 0;
    for (const enum opcode *code = set_up[target]; *code != OPCODES; code++)
        bytes += arg_bytes(*code);
    return bytes;
}

size_t binary_op_bytes(enum target target, uint8_t first_byte)
{
    return 1 + arg_bytes(opcodes_of(target)[first_byte]);
}

/* ---- Decoding ---- */

struct decoder {
    const uint8_t *at;
    size_t bytes_left;
    struct live_names live;
    struct trace trace;
};

static uint8_t next_byte(struct decoder *d)
{
    if (d->bytes_left == 0)
        return 0;
    d->bytes_left--;
    return *d->at++;
}

/* An operation that finds no block to work on is left out. */
static void decode_op(struct decoder *d, enum opcode code)
{
    struct op op = {.code = code};
    bool usable = true;
    size_t index = 0;
    for (size_t i = 0; grammar[code].args[i] != NULL; i++) {
        const struct arg_rule *const arg = grammar[code].args[i];
        if (arg->kind == ARG_NEW) {
            op.args[i] = d->trace.names++;
        } else if (is_name(arg)) {
            index = next_byte(d) % (d->live.count + (d->live.count == 0));
            usable = d->live.count != 0 && (arg->kind == ARG_NAME || d->live.at[index].plain);
            op.args[i] = usable ? d->live.at[index].number : 0;
        } else {
            op.args[i] = value_of(arg, next_byte(d));
        }
    }
    if (usable) {
        follow(&d->live, &op, index);
        trace_append(&d->trace, op);
    }
}

struct trace trace_decode(enum target target, const uint8_t *data, size_t bytes)
{
    struct decoder d = {.at = data, .bytes_left = bytes};
    for (const enum opcode *code = set_up[target]; *code != OPCODES; code++)
        decode_op(&d, *code);
    while (d.bytes_left != 0 && d.trace.count < MOST_OPS)
        decode_op(&d, opcodes_of(target)[next_byte(&d)]);
    return d.trace;
}

/* ---- Encoding ---- */

static int nearest_byte(const struct arg_rule *arg, size_t wanted)
{
    int best = 0;
    size_t best_distance = SIZE_MAX;
    for (int byte = 0; byte <= UINT8_MAX; byte++) {
        const size_t value = value_of(arg, (uint8_t)byte);
        const size_t distance = value < wanted ? wanted - value : value - wanted;
        if (distance < best_distance) {
            best = byte;
            best_distance = distance;
        }
    }
    return best;
}

static void encode_args(FILE *out, struct live_names *live, const struct op *op)
{
    size_t index = 0;
    for (size_t i = 0; grammar[op->code].args[i] != NULL; i++) {
        const struct arg_rule *const arg = grammar[op->code].args[i];
        if (!is_name(arg)) {
            fputc(nearest_byte(arg, op->args[i]), out);
        } else if (arg->kind != ARG_NEW) {
            while (index + 1 < live->count && live->at[index].number != op->args[i])
                index++;
            fputc((int)index, out);
        }
    }
    follow(live, op, index);
}

void trace_encode(FILE *out, enum target target, const struct trace *trace)
{
    struct live_names live = {0};
    size_t next = 0;
    for (const enum opcode *code = set_up[target]; *code != OPCODES; code++) {
        const bool given = next < trace->count && trace->ops[next].code == *code;
        encode_args(out, &live, given ? &trace->ops[next++] : &(struct op){.code = *code});
    }
    const uint8_t *const opcodes = opcodes_of(target);
    for (; next < least_of(trace->count, MOST_OPS); next++) {
        const struct op *const op = &trace->ops[next];
        const uint8_t *const byte = memchr(opcodes, (int)op->code, UINT8_MAX + 1);
        if (byte != NULL && (op->code != OP_FREE || live.count != 0)) {
            fputc((int)(byte - opcodes), out);
            encode_args(out, &live, op);
        }
    }
}
