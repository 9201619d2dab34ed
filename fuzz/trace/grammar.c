/* The operations and their arguments. corpus/README.md says what each one means.
 *
 * Words and ranges are the stored format: they may be added to, never changed. Weights and the
 * from_byte functions belong to the binary form, and may change freely. */
#include "trace.h"

/* ---- What a byte of a fuzz input stands for: mostly the edges ---- */

static size_t huge(unsigned choice)
{
    static const size_t sizes[] = {SIZE_MAX, SIZE_MAX - 1, SIZE_MAX - 6, SIZE_MAX - 15,
                                   HALF + 1, HALF + 2,     HALF + 9,     HALF,
                                   HALF - 7, HALF - 32,    HALF - 63,    HALF - 64};
    return sizes[choice % LENGTH(sizes)];
}

static size_t size_from(uint8_t byte)
{
    static const size_t edges[] = {0, 128, 129, 128};
    if (byte < 144)
        return byte;
    if (byte < 208)
        return (size_t)(byte / 4 % 16 + 1) * 8 + (byte % 4 == 0);
    if (byte < 224)
        return edges[byte % LENGTH(edges)];
    return byte < 244 ? 144 + (size_t)(byte - 224) * (size_t)(byte - 224) * 7 : huge(byte);
}

static size_t align_from(uint8_t byte)
{
    static const size_t odd[] = {0, 3, 24, 512, 4096, HALF + 1};
    return byte < 232 ? (size_t)1 << byte % 8 : odd[byte % LENGTH(odd)];
}

static size_t slots_from(uint8_t byte)
{
    return byte < 224 ? byte % 8U : byte - 216U;
}

static size_t count_from(uint8_t byte)
{
    return byte < 244 ? slots_from(byte) : huge(byte);
}

static size_t source_from(uint8_t byte)
{
    return byte % 2 == 0 ? SIZE_MAX : slots_from(byte / 2);
}

static size_t few_from(uint8_t byte)
{
    return 1 + slots_from(byte);
}

static size_t many_from(uint8_t byte)
{
    return 1 + byte % 48U;
}

static size_t small_from(uint8_t byte)
{
    return byte < 136 ? 1U + byte : (size_t)(byte % 16 + 1) * 8;
}

static size_t budget_from(uint8_t byte)
{
    return (size_t)byte * 32;
}

static size_t batch_from(uint8_t byte)
{
    return (size_t)128 << byte % 3;
}

/* ---- Arguments ---- */

#define WORDS(...) ((const char *const[]){__VA_ARGS__, NULL})
#define NUMBER(what, least, most, from_byte)                                                       \
    {                                                                                              \
        what, ARG_NUMBER, least, most, NULL, from_byte                                             \
    }

static const struct arg_rule
    fresh = {"a new name", ARG_NEW, 0, 0, NULL, NULL},
    name = {"a block's name", ARG_NAME, 0, 0, NULL, NULL},
    plain = {"a block's name", ARG_PLAIN_NAME, 0, 0, NULL, NULL},
    size = NUMBER("a size", 0, SIZE_MAX, size_from), small = NUMBER("a size", 1, 4096, small_from),
    listed = NUMBER("a size", 1, 128, NULL), budget = NUMBER("a size", 0, SIZE_MAX, budget_from),
    batch = NUMBER("a batch size", 128, 65536, batch_from),
    align = NUMBER("an alignment", 0, SIZE_MAX, align_from),
    count = NUMBER("a count", 0, SIZE_MAX, count_from),
    position = NUMBER("a position", 0, SIZE_MAX, count_from),
    slots = NUMBER("a count", 0, 65536, slots_from),
    few = NUMBER("a count", 1, 1000000000, few_from),
    many = NUMBER("a count", 1, 1000000, many_from),
    thread = NUMBER("a thread's number", 1, MOST_THREADS, NULL),
    source = {"a position or 'new'", ARG_NUMBER, 0, SIZE_MAX, WORDS("new"), source_from},
    checks = {"a check level", ARG_WORD, 0, 2, WORDS("off", "poison", "full"), NULL},
    options = {"an option", ARG_FLAGS, 0, 7, WORDS("shared", "use-malloc", "no-reallocate"), NULL},
    hooks = {"a hook", ARG_FLAGS, 0, 31, WORDS("init", "copy", "destroy", "owns", "no-align"),
             NULL},
    swept = {"what to fail", ARG_WORD, 0, 1, WORDS("upstream", "constructor"), NULL},
    lasting = {"how long to fail", ARG_WORD, 0, 1, WORDS("once", "onward"), NULL},
    figure = {"a figure",
              ARG_WORD,
              0,
              FIGURES - 1,
              WORDS("heap", "uncut", "failures", "handled", "destroyed", "size", "capacity"),
              NULL};

/* ---- Operations. The weights are for the pool, object and threads targets. ---- */

const struct rule grammar[OPCODES] = {
    [OP_POOL] = {"pool", NULL, {0, 0, 0}, {&checks, &options}},
    [OP_CACHED_POOL] = {"cached-pool", NULL, {0, 0, 0}, {&batch}},
    [OP_THREAD] = {"thread", NULL, {0, 0, 8}, {&thread}},
    [OP_EXIT] = {"exit", NULL, {0, 0, 2}, {NULL}},
    [OP_DYING] = {"dying", NULL, {0, 0, 1}, {NULL}},

    [OP_ALLOC] = {"alloc", NULL, {24, 1, 12}, {&fresh, &size}},
    [OP_ALIGNED] = {"aligned", NULL, {4, 0, 1}, {&fresh, &size, &align}},
    [OP_ARRAY] = {"array", NULL, {3, 0, 1}, {&fresh, &count, &size, &align}},
    [OP_RUN] = {"run", NULL, {3, 0, 10}, {&fresh, &many, &small}},
    [OP_REALLOC] = {"realloc", NULL, {12, 0, 4}, {&plain, &size}},
    [OP_FREE] = {"free", NULL, {18, 1, 14}, {&name}},
    [OP_THIN] = {"thin", NULL, {2, 0, 4}, {&name, &few}},
    [OP_TRIM] = {"trim", NULL, {4, 1, 3}, {NULL}},
    [OP_DAMAGE] = {"damage", NULL, {0, 0, 0}, {NULL}},
    [OP_BAD_POOL] = {"bad-pool", NULL, {0, 0, 0}, {NULL}},

    [OP_FAIL_ONCE] = {"fail", "once", {2, 2, 1}, {NULL}},
    [OP_FAIL_NEXT] = {"fail", "next", {4, 2, 2}, {&few}},
    [OP_FAIL_ALWAYS] = {"fail", "always", {3, 2, 2}, {NULL}},
    [OP_FAIL_PAST] = {"fail", "past", {2, 1, 1}, {&budget}},
    [OP_FAIL_NEVER] = {"fail", "never", {2, 2, 2}, {NULL}},
    [OP_FAIL_LATER] = {"fail", "later", {1, 1, 1}, {&few}},
    [OP_FAIL_CONSTRUCTOR] = {"fail", "constructor", {0, 10, 0}, {&few}},
    [OP_SWEEP] = {"sweep", NULL, {0, 0, 0}, {&swept, &few, &lasting}},

    [OP_HANDLER_RETRY] = {"handler", "retry", {6, 2, 3}, {NULL}},
    [OP_HANDLER_GIVE_UP] = {"handler", "give-up", {1, 1, 1}, {NULL}},
    [OP_HANDLER_JUMP] = {"handler", "jump", {1, 1, 1}, {NULL}},
    [OP_HANDLER_FREE] = {"handler", "free", {3, 1, 2}, {&name}},
    [OP_HANDLER_ALLOC] = {"handler", "alloc", {3, 0, 1}, {&size}},
    [OP_HANDLER_TRIM] = {"handler", "trim", {1, 1, 1}, {NULL}},
    [OP_HANDLER_HEAL] = {"handler", "heal", {2, 1, 1}, {NULL}},
    [OP_HANDLER_REPLACE] = {"handler", "replace", {1, 0, 1}, {NULL}},
    [OP_HANDLER_REMOVE] = {"handler", "remove", {1, 0, 1}, {NULL}},

    [OP_EXPECT] = {"expect", NULL, {0, 0, 0}, {&figure, &count}},
    [OP_EXPECT_LISTED] = {"expect", "listed", {0, 0, 0}, {&listed, &count}},

    [OP_TYPE] = {"type", NULL, {0, 2, 0}, {&small, &hooks}},
    [OP_CONSTRUCT] = {"construct", NULL, {0, 1, 0}, {NULL}},
    [OP_CONSTRUCT_COPY] = {"construct-copy", NULL, {0, 1, 0}, {NULL}},
    [OP_COPY] = {"copy", NULL, {0, 3, 0}, {&slots}},
    [OP_FILL] = {"fill", NULL, {0, 3, 0}, {&slots}},
    [OP_FILL_N] = {"fill-n", NULL, {0, 3, 0}, {&slots}},
    [OP_DEFAULT_N] = {"default-n", NULL, {0, 3, 0}, {&slots}},
    [OP_BAD_CALLS] = {"bad-calls", NULL, {0, 1, 0}, {NULL}},
    [OP_VECTOR_N] = {"vector-n", NULL, {0, 2, 0}, {&count}},
    [OP_VECTOR_FILL] = {"vector-fill", NULL, {0, 2, 0}, {&count}},
    [OP_VECTOR_COPY] = {"vector-copy", NULL, {0, 2, 0}, {NULL}},
    [OP_PUSH] = {"push", NULL, {0, 8, 0}, {&source}},
    [OP_POP] = {"pop", NULL, {0, 2, 0}, {NULL}},
    [OP_INSERT] = {"insert", NULL, {0, 6, 0}, {&position, &count, &source}},
    [OP_INSERT_RANGE] = {"insert-range", NULL, {0, 8, 0}, {&position, &slots, &source}},
    [OP_ERASE] = {"erase", NULL, {0, 2, 0}, {&position}},
    [OP_ERASE_RANGE] = {"erase-range", NULL, {0, 3, 0}, {&position, &position}},
    [OP_RESIZE] = {"resize", NULL, {0, 2, 0}, {&count}},
    [OP_RESIZE_FILL] = {"resize-fill", NULL, {0, 2, 0}, {&count, &source}},
    [OP_RESERVE] = {"reserve", NULL, {0, 4, 0}, {&count}},
    [OP_CLEAR] = {"clear", NULL, {0, 1, 0}, {NULL}},
};

const char *const target_names[TARGETS] = {"pool", "object", "threads"};
