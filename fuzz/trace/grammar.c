/* The operations and their arguments. corpus/README.md says what each one means.
 *
 * Words and ranges are the stored format: they may be added to, never changed. */
#include "trace.h"

/* ---- Arguments ---- */

#define WORDS(...) ((const char *const[]){__VA_ARGS__, NULL})
#define NUMBER(what, least, most)                                                                  \
    {                                                                                              \
        what, ARG_NUMBER, least, most, NULL                                                        \
    }

static const struct arg_rule
    fresh = {"a new name", ARG_NEW, 0, 0, NULL},
    name = {"a block's name", ARG_NAME, 0, 0, NULL},
    plain = {"a block's name", ARG_PLAIN_NAME, 0, 0, NULL}, size = NUMBER("a size", 0, SIZE_MAX),
    small = NUMBER("a size", 1, 4096), listed = NUMBER("a size", 1, 128),
    budget = NUMBER("a size", 0, SIZE_MAX), batch = NUMBER("a batch size", 128, 65536),
    align = NUMBER("an alignment", 0, SIZE_MAX), count = NUMBER("a count", 0, SIZE_MAX),
    position = NUMBER("a position", 0, SIZE_MAX), slots = NUMBER("a count", 0, 1 << 24),
    few = NUMBER("a count", 1, 1000000000), many = NUMBER("a count", 1, 1000000),
    arena = NUMBER("a size", 16, SIZE_MAX), lap = NUMBER("a count", 1, MOST_STEADY_BLOCKS),
    moderate = NUMBER("a size", 1, 1 << 20), thread = NUMBER("a thread's number", 1, MOST_THREADS),
    milliseconds = NUMBER("a time in milliseconds", 1, 1000000000),
    source = {"a position or 'new'", ARG_NUMBER, 0, SIZE_MAX, WORDS("new")},
    checks = {"a check level", ARG_WORD, 0, 2, WORDS("off", "poison", "full")},
    options = {"an option", ARG_FLAGS, 0, 7, WORDS("shared", "use-malloc", "no-reallocate")},
    level = {"a check level", ARG_WORD, 0, 3, WORDS("off", "poison", "full", "auto")},
    setting = {"an option", ARG_FLAGS, 0, 3, WORDS("small", "record")},
    manner = {"an option", ARG_FLAGS, 0, 1, WORDS("dying")},
    errand = {"what a guest does", ARG_WORD, 0, 2, WORDS("calls", "trim", "fork")},
    object = NUMBER("a size", 1, 1 << 22),
    growth = {"an option", ARG_FLAGS, 0, 1, WORDS("growing")},
    hooks = {"a hook", ARG_FLAGS, 0, 63,
             WORDS("init", "copy", "destroy", "owns", "no-align", "wide-align")},
    swept = {"what to fail", ARG_WORD, 0, 2, WORDS("upstream", "constructor", "calloc")},
    lasting = {"how long to fail", ARG_WORD, 0, 1, WORDS("once", "onward")},
    figure = {
        "a figure", ARG_WORD, 0, FIGURES - 1,
        WORDS("heap", "uncut", "failures", "handled", "destroyed", "size", "capacity", "far")};

/* ---- Operations ---- */

const struct rule grammar[OPCODES] = {
    [OP_POOL] = {"pool", NULL, {&checks, &options}},
    [OP_CACHED_POOL] = {"cached-pool", NULL, {&batch, &growth}},
    [OP_DEFAULT_POOL] = {"default-pool", NULL, {&level, &setting}},
    [OP_WAIT] = {"wait", NULL, {&milliseconds}},
    [OP_THREAD] = {"thread", NULL, {&thread}},
    [OP_CROWD] = {"crowd", NULL, {&thread, &thread, &small, &manner}},
    [OP_EXIT] = {"exit", NULL, {NULL}},
    [OP_DYING] = {"dying", NULL, {NULL}},

    [OP_ALLOC] = {"alloc", NULL, {&fresh, &size}},
    [OP_ALIGNED] = {"aligned", NULL, {&fresh, &size, &align}},
    [OP_ARRAY] = {"array", NULL, {&fresh, &count, &size, &align}},
    [OP_RUN] = {"run", NULL, {&fresh, &many, &small}},
    [OP_REALLOC] = {"realloc", NULL, {&plain, &size}},
    [OP_FREE] = {"free", NULL, {&name}},
    [OP_THIN] = {"thin", NULL, {&name, &few}},
    [OP_TRIM] = {"trim", NULL, {NULL}},
    [OP_DAMAGE] = {"damage", NULL, {NULL}},
    [OP_BAD_POOL] = {"bad-pool", NULL, {NULL}},
    [OP_STATS] = {"stats", NULL, {NULL}},
    [OP_FORK] = {"fork", NULL, {NULL}},
    [OP_MALLOC] = {"malloc", NULL, {&fresh, &size}},
    [OP_CALLOC] = {"calloc", NULL, {&fresh, &count, &size}},
    [OP_MEMALIGN] = {"memalign", NULL, {&fresh, &size, &align}},

    [OP_FAIL_ONCE] = {"fail", "once", {NULL}},
    [OP_FAIL_NEXT] = {"fail", "next", {&few}},
    [OP_FAIL_ALWAYS] = {"fail", "always", {NULL}},
    [OP_FAIL_PAST] = {"fail", "past", {&budget}},
    [OP_FAIL_NEVER] = {"fail", "never", {NULL}},
    [OP_FAIL_LATER] = {"fail", "later", {&few}},
    [OP_FAIL_CONSTRUCTOR] = {"fail", "constructor", {&few}},
    [OP_FAIL_CALLOC] = {"fail", "calloc", {&few, &count}},
    [OP_SPARSE] = {"sparse", NULL, {NULL}},
    [OP_MEANWHILE] = {"meanwhile", NULL, {&errand, &few, &few}},
    [OP_SWEEP] = {"sweep", NULL, {&swept, &few, &lasting}},

    [OP_HANDLER_RETRY] = {"handler", "retry", {NULL}},
    [OP_HANDLER_GIVE_UP] = {"handler", "give-up", {NULL}},
    [OP_HANDLER_JUMP] = {"handler", "jump", {NULL}},
    [OP_HANDLER_FREE] = {"handler", "free", {&name}},
    [OP_HANDLER_ALLOC] = {"handler", "alloc", {&size}},
    [OP_HANDLER_TRIM] = {"handler", "trim", {NULL}},
    [OP_HANDLER_HEAL] = {"handler", "heal", {NULL}},
    [OP_HANDLER_REPLACE] = {"handler", "replace", {NULL}},
    [OP_HANDLER_REMOVE] = {"handler", "remove", {NULL}},

    [OP_EXPECT] = {"expect", NULL, {&figure, &count}},
    [OP_EXPECT_LISTED] = {"expect", "listed", {&listed, &count}},

    [OP_TYPE] = {"type", NULL, {&object, &hooks}},
    [OP_CONSTRUCT] = {"construct", NULL, {NULL}},
    [OP_CONSTRUCT_COPY] = {"construct-copy", NULL, {NULL}},
    [OP_COPY] = {"copy", NULL, {&slots}},
    [OP_FILL] = {"fill", NULL, {&slots}},
    [OP_FILL_N] = {"fill-n", NULL, {&slots}},
    [OP_DEFAULT_N] = {"default-n", NULL, {&slots}},
    [OP_BAD_CALLS] = {"bad-calls", NULL, {NULL}},
    [OP_VECTOR_N] = {"vector-n", NULL, {&count}},
    [OP_VECTOR_FILL] = {"vector-fill", NULL, {&count}},
    [OP_VECTOR_COPY] = {"vector-copy", NULL, {NULL}},
    [OP_PUSH] = {"push", NULL, {&source}},
    [OP_POP] = {"pop", NULL, {NULL}},
    [OP_INSERT] = {"insert", NULL, {&position, &count, &source}},
    [OP_INSERT_RANGE] = {"insert-range", NULL, {&position, &slots, &source}},
    [OP_ERASE] = {"erase", NULL, {&position}},
    [OP_ERASE_RANGE] = {"erase-range", NULL, {&position, &position}},
    [OP_RESIZE] = {"resize", NULL, {&count}},
    [OP_RESIZE_FILL] = {"resize-fill", NULL, {&count, &source}},
    [OP_RESERVE] = {"reserve", NULL, {&count}},
    [OP_CLEAR] = {"clear", NULL, {NULL}},

    [OP_ARENA] = {"arena", NULL, {&arena}},
    [OP_ZEROED] = {"zeroed", NULL, {&fresh, &count, &size}},
    [OP_STEADY] = {"steady", NULL, {&lap, &moderate}},
    [OP_LARGEST] = {"largest", NULL, {NULL}},
};

const char *const target_names[TARGETS] = {"pool",    "object",  "threads",
                                           "subject", "default", "scale"};
