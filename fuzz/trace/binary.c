/* Decoding and encoding the engines' inputs. forms.h describes them. */
#include "forms.h"

/* Only forms with a tag can reach the second. It keeps each input well short of a hang. */
enum { MOST_OPS = 256, MOST_BULK = 400000 };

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
        live->at[live->count++].plain = op_is(op, RESIZABLE);
    }
}

/* ---- Decoding ---- */

struct decoder {
    const uint8_t *at;
    size_t bytes_left;
    size_t bulk;
    struct live_names live;
    struct trace trace;
};

/* An input that is cut short goes on with zeros. */
static unsigned next_bytes(struct decoder *d, size_t count)
{
    unsigned bits = 0;
    for (size_t i = 0; i < count && d->bytes_left != 0; i++, d->bytes_left--)
        bits |= (unsigned)*d->at++ << 8 * i;
    return bits;
}

/* Roughly what it costs, in small blocks. */
static size_t bulk_of(const struct op *op)
{
    if (op->code == OP_WORKLOAD)
        return workload_cost(op->args);
    if (op->code == OP_RUN || op->code == OP_MALLOC_RUN)
        return op->args[1] * (1 + op->args[2] / 256);
    if (op->code == OP_CROWD)
        return op->args[1] * 500;
    return op->code == OP_MEANWHILE ? op->args[2] * 5000 : 0;
}

/* An operation that finds no block to work on is left out, and so is one too many. */
static void decode_op(struct decoder *d, const struct form *form)
{
    struct op op = {.code = form->code};
    const struct draw *const *draw = form->draws;
    bool usable = true;
    size_t index = 0;
    for (size_t i = 0; grammar[op.code].args[i] != NULL; i++) {
        const struct arg_rule *const arg = grammar[op.code].args[i];
        if (arg->kind == ARG_NEW) {
            op.args[i] = d->trace.names++;
        } else if (is_name(arg)) {
            index = next_bytes(d, 1) % (d->live.count + (d->live.count == 0));
            usable = d->live.count != 0 && (arg->kind == ARG_NAME || d->live.at[index].plain);
            op.args[i] = usable ? d->live.at[index].number : 0;
        } else if (*draw != NULL) {
            op.args[i] = (*draw)->value(next_bytes(d, (*draw)->bytes));
            draw++;
        }
    }
    if (usable && (d->bulk += bulk_of(&op)) <= MOST_BULK) {
        follow(&d->live, &op, index);
        trace_append(&d->trace, op);
        if (form_is_early(form)) {
            memmove(d->trace.ops + 1, d->trace.ops, (d->trace.count - 1) * sizeof op);
            d->trace.ops[0] = op;
        }
    }
}

struct trace trace_decode(enum target target, const uint8_t *data, size_t bytes)
{
    struct decoder d; /* most of it is never used, and to clear that would slow the engines */
    d.at = data;
    d.bytes_left = bytes;
    d.bulk = d.live.count = 0;
    d.trace = (struct trace){0};
    for (const struct form *const *form = set_up_forms[target]; *form != NULL; form++)
        decode_op(&d, *form);
    while (d.bytes_left != 0 && d.trace.count < MOST_OPS) {
        const struct form *const form = form_at(target, d.at, d.bytes_left);
        d.at += form_head_bytes(form);
        d.bytes_left -= form_head_bytes(form);
        decode_op(&d, form);
    }
    return d.trace;
}

/* ---- Encoding ---- */

static void put_nearest(FILE *out, const struct draw *draw, size_t wanted)
{
    unsigned best = 0;
    size_t best_distance = SIZE_MAX;
    for (unsigned bits = 0; bits >> 8 * draw->bytes == 0 && best_distance != 0; bits++) {
        const size_t value = draw->value(bits);
        const size_t distance = value < wanted ? wanted - value : value - wanted;
        if (distance < best_distance) {
            best = bits;
            best_distance = distance;
        }
    }
    for (size_t i = 0; i < draw->bytes; i++)
        fputc((int)(best >> 8 * i & UINT8_MAX), out);
}

static void encode_args(FILE *out, struct live_names *live, const struct form *form,
                        const struct op *op)
{
    const struct draw *const *draw = form->draws;
    size_t index = 0;
    for (size_t i = 0; grammar[op->code].args[i] != NULL; i++) {
        const struct arg_rule *const arg = grammar[op->code].args[i];
        if (is_name(arg) && arg->kind != ARG_NEW) {
            while (index + 1 < live->count && live->at[index].number != op->args[i])
                index++;
            fputc((int)index, out);
        } else if (!is_name(arg) && *draw != NULL) {
            put_nearest(out, *draw++, op->args[i]);
        }
    }
    follow(live, op, index);
}

/* Not if the operation uses an argument that was added after the form. */
static bool can_set_up(const struct form *form, const struct op *op)
{
    size_t drawn = 0;
    while (form->draws[drawn] != NULL)
        drawn++;
    return op->code == form->code && (drawn == MOST_ARGS || op->args[drawn] == 0);
}

void trace_encode(FILE *out, enum target target, const struct trace *trace)
{
    struct live_names live = {0};
    size_t next = 0;
    for (const struct form *const *form = set_up_forms[target]; *form != NULL; form++) {
        const struct op blank = {.code = (*form)->code};
        size_t at = next;
        while (blank.code == OP_DEFAULT_POOL && at < trace->count && op_is(&trace->ops[at], PLANS))
            at++;
        const bool given = at < trace->count && can_set_up(*form, &trace->ops[at]);
        encode_args(out, &live, *form, given ? &trace->ops[at] : &blank);
        next += given && at == next;
    }
    for (; next < least_of(trace->count, MOST_OPS); next++) {
        const struct op *const op = &trace->ops[next];
        const struct form *const form = form_for(target, op->code);
        if (form != NULL && (op->code != OP_FREE || live.count != 0)) {
            uint8_t head[MOST_HEAD_BYTES];
            form_put_head(target, form, head);
            fwrite(head, 1, form_head_bytes(form), out);
            encode_args(out, &live, form, op);
        }
    }
}
