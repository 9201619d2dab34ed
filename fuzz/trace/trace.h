/* A trace: a sequence of operations. One table, operations.def, says all about each of them. The
 * binary form that the engines mutate is in forms.h. */
#ifndef FUZZ_TRACE_TRACE_H
#define FUZZ_TRACE_TRACE_H

#include "../common.h"

enum opcode {
#define OPERATION(code, ...) OP_##code,
#include "operations.def"
#undef OPERATION
    OPCODES
};

enum trait {
    ON_MAIN = 1 << 0,        /* the main thread runs it, since it starts, picks or ends threads */
    RESTARTS = 1 << 1,       /* it says how the subject is to be created */
    PLANS = 1 << 2,          /* it calls nothing, and only says what is to happen */
    CONCURRENT = 1 << 3,     /* it may run while another thread is in the middle of a call */
    INTERLEAVES = 1 << 4,    /* it is a part of the schedule */
    RESIZABLE = 1 << 5,      /* `realloc` takes the block that it makes */
    UNSIZED = 1 << 6,        /* it is a call of <sgi/malloc.h> */
    CALLS = 1 << 7,          /* it tests the subject, though no argument is a size */
    LOOPS = 1 << 8,          /* it may make millions of calls */
    FAILS_UPSTREAM = 1 << 9, /* it says which calls of the upstream fail */
    HANDLER_STEP = 1 << 10,  /* the handler runs it, later */
    HANDLER_RETURNS = 1 << 11,
    ON_OBJECTS = 1 << 12,
    EXPECTS = 1 << 13 /* its second argument is a figure that `bless` may rewrite */
};

/* What sgi-fuzz --without can leave out, a bit for each. The cheapest to lose comes first. */
enum feature {
    WITH_HUGE = 1 << 0,
    WITH_RACES = 1 << 1,
    WITH_DYING = 1 << 2,
    WITH_HANDLER = 1 << 3,
    WITH_REUSE = 1 << 4,
    WITH_USABLE = 1 << 5,
    WITH_MAINTAIN = 1 << 6,
    WITH_ZEROED = 1 << 7,
    WITH_ALIGNED = 1 << 8,
    WITH_REALLOC = 1 << 9,
    WITH_MARKS = 1 << 10,
    WITH_RESET = 1 << 11,
    WITH_FAILURES = 1 << 12,
    WITH_THREADS = 1 << 13,
    WITH_CHOICES = 1 << 14,
    /* --without has no word for this part of WITH_HUGE: a size that no address space holds. */
    WITH_OVERFLOW = 1 << 15
};
enum { FEATURES = 15 };

/* The values of arguments that are words, in the order of the grammar's lists. */
enum { CHECKS_OFF, CHECKS_POISON, CHECKS_FULL, CHECKS_AUTO };
enum { DEFAULT_SMALL = 1, DEFAULT_RECORD = 2 };
enum { MEANWHILE_CALLS, MEANWHILE_TRIM, MEANWHILE_FORK, MEANWHILE_CHILD };
enum { AT_FORK_PREPARE, AT_FORK_PARENT, AT_FORK_CHILD, AT_FORK_PHASES };
enum { DOES_NOTHING, DOES_CALLS, DOES_TRIM, STARTS_WORKER, STARTS_FORKER, HANDLER_WORKS };
enum { LIMITS = 19 };
enum {
    WORKLOAD_THREADS = 1,
    WORKLOAD_PREEMPT = 2,
    WORKLOAD_TRIM = 4,
    WORKLOAD_WAIT = 8,
    WORKLOAD_FAIL = 16,
    WORKLOAD_FORK = 32,
    WORKLOAD_MALLOC = 64
};
enum { POOL_SHARED = 1, POOL_USE_MALLOC = 2, POOL_NO_REALLOCATE = 4 };
enum {
    HOOK_INIT = 1,
    HOOK_COPY = 2,
    HOOK_DESTROY = 4,
    HOOK_OWNS = 8,
    TYPE_NO_ALIGN = 16,
    TYPE_WIDE_ALIGN = 32
};
enum swept { SWEPT_UPSTREAM, SWEPT_CONSTRUCTOR, SWEPT_CALLOC, SWEPT_KINDS };
enum figure { HEAP, UNCUT, FAILURES, HANDLED, DESTROYED, SIZE, CAPACITY, FAR, FIGURES };

enum { MOST_ARGS = 4, MOST_THREADS = 500, MOST_STEADY_BLOCKS = 64, MOST_MARKS = 8 };

struct op {
    enum opcode code;
    uint32_t offset; /* of its line in the text, if the trace was read from one */
    size_t args[MOST_ARGS];
};

/* Names are numbers, in the order that they are introduced. None is used twice. */
struct trace {
    struct op *ops;
    size_t count, room;
    size_t names;
};

/* ---- grammar.c ---- */

enum target {
    TARGET_POOL,
    TARGET_OBJECT,
    TARGET_THREADS,
    TARGET_SUBJECT,
    TARGET_DEFAULT,
    TARGET_SCALE,
    TARGET_SCHEDULE, /* a subject, with its threads interleaved */
    TARGETS
};

struct arg_rule {
    const char *what;
    enum { ARG_NEW, ARG_NAME, ARG_PLAIN_NAME, ARG_NUMBER, ARG_WORD, ARG_FLAGS } kind;
    size_t least, most;
    const char *const *words; /* NULL-terminated; for a number, another word for max */
    enum { NO_ROLE, BLOCK_SIZE, BLOCK_FACTOR, BLOCK_COUNT, BLOCK_ALIGN } role; /* in a request */
};

struct rule {
    const char *first_word, *second_word;
    unsigned traits, features;
    const struct arg_rule *args[MOST_ARGS + 1];
};

extern const struct rule grammar[OPCODES];
extern const char *const target_names[TARGETS], *const feature_names[FEATURES];

static inline bool is_name(const struct arg_rule *arg)
{
    return arg != NULL && arg->kind <= ARG_PLAIN_NAME;
}

ALWAYS_INLINE bool op_is(const struct op *op, unsigned any_trait)
{
    return (grammar[op->code].traits & any_trait) != 0;
}

/* What an operation asks for: no blocks if it is no request. A product that overflows is SIZE_MAX.
 */
struct demand {
    size_t blocks, bytes_each, align;
};
struct demand op_demand(const struct op *op);
unsigned op_features(const struct op *op);

/* Exits if the list, of words with commas between them, has an unknown one. */
unsigned features_named(const char *list);
void features_write(FILE *out, unsigned features, const char *separator);
/* A small set with a feature from each of these sets, but for the empty ones. */
unsigned features_to_avoid(const unsigned *needs, size_t sets);

/* ---- trace.c ---- */

void trace_append(struct trace *trace, struct op op);
void trace_free(struct trace *trace);
bool trace_equal(const struct trace *a, const struct trace *b);
/* A copy without ops [first, last), and without the later uses of names that those introduce. */
struct trace trace_without(const struct trace *trace, size_t first, size_t last);
/* A copy with only the operations that have none of these features, and that `keeps` accepts unless
 * it is NULL. */
struct trace trace_filtered(const struct trace *trace, unsigned features,
                            bool (*keeps)(const struct op *op));
bool trace_has(const struct trace *trace, enum opcode code);
/* Those of all its operations together. */
unsigned trace_traits(const struct trace *trace);
unsigned trace_features(const struct trace *trace);
/* The fuzz target that has the most use for it. */
enum target trace_target(const struct trace *trace);
/* Exits if there is none of this name. */
enum target target_named(const char *name);

/* workload.c: a copy with the lines that each `workload` stands for. The offset of each operation
 * is the index of the one that it came from. False if they are too many. */
bool trace_expand(const struct trace *trace, struct trace *plain);

/* ---- unicode.c, read.c and write.c: the text form ---- */

enum { TRACE_VERSION = 1, MOST_LINE_BYTES = 4096, MOST_NAME_BYTES = 64 };
#define MOST_TRACE_BYTES ((size_t)1 << 30)

struct read_error {
    size_t line;
    char cause[256];
};

/* Turns marked UTF-16 or UTF-32 into UTF-8, and CR into LF if there is no LF. The text is from
 * malloc, and may move. */
void text_make_plain(char **text, size_t *bytes);
/* False, with the error filled in and the trace empty, unless the whole text is a trace. */
bool trace_read(const char *text, size_t bytes, struct trace *trace, struct read_error *error);
void trace_write(FILE *out, const struct trace *trace);
void op_write(FILE *out, const struct op *op);

/* ---- binary.c: every byte string is a program ---- */

struct trace trace_decode(enum target target, const uint8_t *data, size_t bytes);
/* The nearest program that the binary form can hold. */
void trace_encode(FILE *out, enum target target, const struct trace *trace);
/* mutate.c: changes the input in place, and returns its new length. */
size_t binary_mutate(enum target target, uint8_t *data, size_t bytes, size_t room, unsigned seed);

#endif
