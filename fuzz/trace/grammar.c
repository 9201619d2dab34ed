/* The arguments that operations.def names, and what follows from that table. */
#include "trace.h"

/* ---- Arguments ---- */

/* clang-format off */
#define WORDS(...) ((const char *const[]){__VA_ARGS__, NULL})
#define PART(role, what, least, most) {what, ARG_NUMBER, least, most, NULL, role}
#define NUMBER(what, least, most) PART(NO_ROLE, what, least, most)
#define NAME(kind, what) {what, kind, 0, 0, NULL, NO_ROLE}
#define CHOICE(kind, what, most, ...) {what, kind, 0, most, WORDS(__VA_ARGS__), NO_ROLE}

static const struct arg_rule
    fresh = NAME(ARG_NEW, "a new name"),
    name = NAME(ARG_NAME, "a block's name"),
    plain = NAME(ARG_PLAIN_NAME, "a block's name"),

    size = PART(BLOCK_SIZE, "a size", 0, SIZE_MAX),
    small = PART(BLOCK_SIZE, "a size", 1, 4096),
    moderate = PART(BLOCK_SIZE, "a size", 1, 1 << 20),
    factor = PART(BLOCK_FACTOR, "a count", 0, SIZE_MAX),
    align = PART(BLOCK_ALIGN, "an alignment", 0, SIZE_MAX),
    many = PART(BLOCK_COUNT, "a count", 1, 1000000),
    lap = PART(BLOCK_COUNT, "a count", 1, MOST_STEADY_BLOCKS),

    listed = NUMBER("a size", 1, 128),
    budget = NUMBER("a size", 0, SIZE_MAX),
    arena = NUMBER("a size", 16, SIZE_MAX),
    object = NUMBER("a size", 1, 1 << 22),
    batch = NUMBER("a batch size", 128, 65536),
    count = NUMBER("a count", 0, SIZE_MAX),
    slots = NUMBER("a count", 0, 1 << 24),
    few = NUMBER("a count", 1, 1000000000),
    rounds = NUMBER("a count", 1, 1000000000),
    crowd = NUMBER("a count", 1, MOST_THREADS),
    thread = NUMBER("a thread's number", 1, MOST_THREADS),
    position = NUMBER("a position", 0, SIZE_MAX),
    slot = NUMBER("a mark's slot", 0, MOST_MARKS - 1),
    choice = NUMBER("a number", 0, SIZE_MAX),
    offset = NUMBER("an offset", 0, 65535),
    laps = NUMBER("a count of rounds", 1, 1000000),
    population = NUMBER("a count of blocks", 1, 1000000),
    seed = NUMBER("a seed", 0, 1000000000),
    amount = NUMBER("a number", 0, 1 << 30),
    many_steps = NUMBER("a step size", 1, 1000000),
    milliseconds = NUMBER("a time in milliseconds", 1, 1000000000),

    source = CHOICE(ARG_NUMBER, "a position or 'new'", SIZE_MAX, "new"),
    checks = CHOICE(ARG_WORD, "a check level", 2, "off", "poison", "full"),
    level = CHOICE(ARG_WORD, "a check level", 3, "off", "poison", "full", "auto"),
    activity = CHOICE(ARG_WORD, "what the second thread does", 3, "calls", "trim", "fork", "child"),
    age = CHOICE(ARG_WORD, "the handler's age", 1, "older", "younger"),
    phase = CHOICE(ARG_WORD, "a phase of fork", 2, "prepare", "parent", "child"),
    handling = CHOICE(ARG_WORD, "what the handler does", HANDLER_WORKS - 1, "nothing", "calls", "trim",
                      "worker", "forker"),
    limit = CHOICE(ARG_WORD, "a limit", LIMITS - 1, "batch", "stocked", "full", "near", "sift",
                   "first", "budget", "page", "drain", "halve", "carve", "purge", "spans", "discard",
                   "cut", "patience", "region", "list", "chunk"),
    mix = CHOICE(ARG_FLAGS, "an option", 127, "threads", "preempt", "trim", "wait", "fail", "fork",
                 "malloc"),
    swept = CHOICE(ARG_WORD, "what to fail", 2, "upstream", "constructor", "calloc"),
    lasting = CHOICE(ARG_WORD, "how long to fail", 1, "once", "onward"),
    figure = CHOICE(ARG_WORD, "a figure", FIGURES - 1, "heap", "uncut", "failures", "handled",
                    "destroyed", "size", "capacity", "far"),
    options = CHOICE(ARG_FLAGS, "an option", 7, "shared", "use-malloc", "no-reallocate"),
    setting = CHOICE(ARG_FLAGS, "an option", 3, "small", "record"),
    manner = CHOICE(ARG_FLAGS, "an option", 1, "dying"),
    growth = CHOICE(ARG_FLAGS, "an option", 1, "growing"),
    hooks = CHOICE(ARG_FLAGS, "a hook", 63, "init", "copy", "destroy", "owns", "no-align",
                   "wide-align");
/* clang-format on */

/* ---- Operations ---- */

const struct rule grammar[OPCODES] = {
#define OPERATION(code, function, first, second, traits, features, ...)                            \
    {first, second, traits, features, {__VA_ARGS__}},
#include "operations.def"
};

const char *const target_names[TARGETS] = {"pool",    "object", "threads", "subject",
                                           "default", "scale",  "schedule"};

struct demand op_demand(const struct op *op)
{
    size_t parts[] = {[BLOCK_FACTOR] = 1, [BLOCK_COUNT] = 1, [BLOCK_ALIGN] = 1};
    bool is_request = false;
    for (size_t i = 0; grammar[op->code].args[i] != NULL; i++) {
        parts[grammar[op->code].args[i]->role] = op->args[i];
        is_request |= grammar[op->code].args[i]->role == BLOCK_SIZE;
    }
    return (struct demand){is_request ? parts[BLOCK_COUNT] : 0,
                           product(parts[BLOCK_SIZE], parts[BLOCK_FACTOR]), parts[BLOCK_ALIGN]};
}

/* ---- Features ---- */

const char *const feature_names[FEATURES] = {
    "huge",    "races",   "dying", "handler", "reuse",    "usable",  "maintain", "zeroed",
    "aligned", "realloc", "marks", "reset",   "failures", "threads", "choices"};

unsigned op_features(const struct op *op)
{
    enum { USUAL_BYTES = 1 << 20, USUAL_ALIGN = 4096 };
    const struct demand demand = op_demand(op);
    const bool is_huge = demand.bytes_each > USUAL_BYTES || demand.align > USUAL_ALIGN ||
                         (op->code == OP_ZEROED && (op->args[1] | op->args[2]) >= 2 * USUAL_BYTES);
    const bool dies = op->code == OP_CROWD && op->args[3] != 0;
    const bool overflows = (uint64_t)demand.bytes_each >> 47 != 0;
    return grammar[op->code].features | (is_huge ? WITH_HUGE : 0U) |
           (overflows ? WITH_OVERFLOW : 0U) | (dies ? WITH_DYING : 0U);
}

unsigned features_named(const char *list)
{
    unsigned features = 0;
    for (size_t length; *(list += strspn(list, ", ")) != '\0'; list += length) {
        size_t i = 0;
        length = strcspn(list, ", ");
        while (i < FEATURES &&
               (strlen(feature_names[i]) != length || strncmp(list, feature_names[i], length) != 0))
            i++;
        if (i == FEATURES) {
            fputs("--without takes any of ", stderr);
            features_write(stderr, ~0U, ", ");
            fprintf(stderr, "; not '%.*s'.\n", (int)length, list);
            exit(STATUS_TROUBLE);
        }
        features |= 1U << i;
    }
    return features;
}

void features_write(FILE *out, unsigned features, const char *separator)
{
    for (size_t i = 0, written = 0; i < FEATURES; i++)
        if (features >> i & 1)
            fprintf(out, "%s%s", written++ != 0 ? separator : "", feature_names[i]);
}

/* A set that offers no choice comes first, since its feature may serve for others too. */
unsigned features_to_avoid(const unsigned *needs, size_t sets)
{
    unsigned features = 0;
    for (size_t i = 0; i < sets; i++)
        features |= (needs[i] & (needs[i] - 1)) == 0 ? needs[i] : 0;
    for (size_t i = 0; i < sets; i++)
        features |= (needs[i] & features) == 0 ? needs[i] & -needs[i] : 0;
    return features;
}
