/* A trace: a sequence of operations. One table, the grammar, drives the text form that is stored
 * and the shrinker. The binary form that the engines mutate is in forms.h. */
#ifndef FUZZ_TRACE_TRACE_H
#define FUZZ_TRACE_TRACE_H

#include "../common.h"

enum opcode {
    /* These start or stop threads, so the main thread runs them. */
    OP_POOL,
    OP_CACHED_POOL,
    OP_DEFAULT_POOL,
    OP_WAIT,
    OP_THREAD,
    OP_CROWD,
    OP_EXIT,
    OP_DYING,

    OP_ALLOC,
    OP_ALIGNED,
    OP_ARRAY,
    OP_RUN,
    OP_REALLOC,
    OP_FREE,
    OP_THIN,
    OP_TRIM,
    OP_DAMAGE,
    OP_BAD_POOL,
    OP_STATS,
    OP_FORK,
    OP_MALLOC,
    OP_CALLOC,
    OP_MEMALIGN,

    OP_FAIL_ONCE,
    OP_FAIL_NEXT,
    OP_FAIL_ALWAYS,
    OP_FAIL_PAST,
    OP_FAIL_NEVER,
    OP_FAIL_LATER,
    OP_FAIL_CONSTRUCTOR,
    OP_FAIL_CALLOC,
    OP_SPARSE,
    OP_MEANWHILE,
    OP_SWEEP,

    OP_HANDLER_RETRY,
    OP_HANDLER_GIVE_UP,
    OP_HANDLER_JUMP,
    OP_HANDLER_FREE,
    OP_HANDLER_ALLOC,
    OP_HANDLER_TRIM,
    OP_HANDLER_HEAL,
    OP_HANDLER_REPLACE,
    OP_HANDLER_REMOVE,

    OP_EXPECT,
    OP_EXPECT_LISTED,

    OP_TYPE,
    OP_CONSTRUCT,
    OP_CONSTRUCT_COPY,
    OP_COPY,
    OP_FILL,
    OP_FILL_N,
    OP_DEFAULT_N,
    OP_BAD_CALLS,
    OP_VECTOR_N,
    OP_VECTOR_FILL,
    OP_VECTOR_COPY,
    OP_PUSH,
    OP_POP,
    OP_INSERT,
    OP_INSERT_RANGE,
    OP_ERASE,
    OP_ERASE_RANGE,
    OP_RESIZE,
    OP_RESIZE_FILL,
    OP_RESERVE,
    OP_CLEAR,

    /* For subjects that an adapter describes. */
    OP_ARENA,
    OP_ZEROED,
    OP_STEADY,
    OP_LARGEST,
    OPCODES
};

/* The values of arguments that are words, in the order of the grammar's lists. */
enum { CHECKS_OFF, CHECKS_POISON, CHECKS_FULL, CHECKS_AUTO };
enum { DEFAULT_SMALL = 1, DEFAULT_RECORD = 2 };
enum { GUEST_CALLS, GUEST_TRIM, GUEST_FORK };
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

enum { MOST_ARGS = 4, MOST_THREADS = 500, MOST_STEADY_BLOCKS = 64 };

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
    TARGETS
};

struct arg_rule {
    const char *what;
    enum { ARG_NEW, ARG_NAME, ARG_PLAIN_NAME, ARG_NUMBER, ARG_WORD, ARG_FLAGS } kind;
    size_t least, most;
    const char *const *words; /* NULL-terminated; for a number, another word for max */
};

struct rule {
    const char *first_word, *second_word;
    const struct arg_rule *args[MOST_ARGS + 1];
};

extern const struct rule grammar[OPCODES];
extern const char *const target_names[TARGETS];

static inline bool is_name(const struct arg_rule *arg)
{
    return arg != NULL && arg->kind <= ARG_PLAIN_NAME;
}

/* Whether `realloc` takes the block that this operation introduces. */
static inline bool gives_plain_block(enum opcode code)
{
    return code == OP_ALLOC || (OP_MALLOC <= code && code <= OP_MEMALIGN);
}

/* ---- trace.c ---- */

void trace_append(struct trace *trace, struct op op);
void trace_free(struct trace *trace);
bool trace_equal(const struct trace *a, const struct trace *b);
/* A copy without ops [first, last), and without the later uses of names that those introduce. */
struct trace trace_without(const struct trace *trace, size_t first, size_t last);
bool trace_has(const struct trace *trace, enum opcode code);
/* The fuzz target that has the most use for it. */
enum target trace_target(const struct trace *trace);
/* Exits if there is none of this name. */
enum target target_named(const char *name);

/* ---- shrink.c ---- */

/* Drops operations, merges them and lowers values for as long as it breaks. Takes over the trace.
 */
struct trace trace_shrunk(struct trace trace, bool (*still_breaks)(const struct trace *candidate));

/* ---- encoding.c, read.c and write.c: the text form ---- */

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
