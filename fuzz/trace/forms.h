/* The binary form, in which every byte string is a program.
 *
 * An input begins with the arguments of its target's set-up operations. Each further operation is a
 * head, a byte that picks a live block if it needs one, and the bytes of its other arguments.
 *
 * The head of an original form is one byte, and those have taken all 256 values. The head of a form
 * that was added later is the byte 0xFE and a tag of four letters. An older input holds those five
 * bytes by a chance of one in 2^40 for each operation, so it keeps its meaning. */
#ifndef FUZZ_TRACE_FORMS_H
#define FUZZ_TRACE_FORMS_H

#include "trace.h"

enum {
    TAG_BYTES = 4,
    MOST_HEAD_BYTES = 1 + TAG_BYTES,
    MOST_FORM_BYTES = MOST_HEAD_BYTES + 2 * MOST_ARGS
};

struct draw {
    size_t bytes; /* 1 or 2, the low one first */
    size_t (*value)(unsigned bits);
};

/* An operation may have several forms, which draw its arguments in different ways. */
struct form {
    enum opcode code;
    uint8_t weight[TARGETS]; /* how often each target picks it */
    const struct draw
        *draws[MOST_ARGS + 1]; /* for the arguments that are not names; 0 if left out */
    const char *tag;
};

/* Each list ends with NULL. */
extern const struct form *const set_up_forms[TARGETS][3];

/* The form whose head begins these bytes, of which there is at least one. */
const struct form *form_at(enum target target, const uint8_t *data, size_t bytes);
/* The first form of this operation that the target has, or NULL. */
const struct form *form_for(enum target target, enum opcode code);
/* An engine may set those that its subject would only skip. */
extern bool is_never_picked[OPCODES];
/* Picks by weight, given a large random number. */
const struct form *form_by_chance(enum target target, size_t chance);
void form_put_head(enum target target, const struct form *form, uint8_t *head);
size_t form_arg_bytes(const struct form *form);

/* Roughly, in small blocks. */
static inline size_t workload_cost(const size_t *args)
{
    return args[1] + args[0] * (args[1] / 32 + 50);
}

/* Such an operation goes before the set-up, wherever it stands in the input. */
static inline bool form_is_early(const struct form *form)
{
    return form->tag != NULL && form->tag[0] == '-';
}

static inline size_t form_head_bytes(const struct form *form)
{
    return form->tag != NULL ? MOST_HEAD_BYTES : 1;
}

#endif
