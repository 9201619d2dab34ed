/* One bug shows in many ways, above all if it damages the heap. This finds which findings are only
 * other symptoms of one that is simpler. It is a heuristic, so no symptom is ever dropped. */
#include "findings.h"

enum { MANY = 100, SMALL_BYTES = 16, LARGE_BYTES = 4096, ORDINARY_BYTES = 1 << 30 };

/* Damage to the heap may lead to anything. The other bugs stay within their family. */
enum family { DAMAGE, GROWTH, REFUSAL, STANDSTILL, ELEMENTS };

static enum family family_of(const struct finding *finding)
{
    static const struct {
        const char *name;
        enum family family;
    } others[] = {{"lost", GROWTH},         {"reuse", GROWTH},        {"merge", GROWTH},
                  {"failure", REFUSAL},     {"handler", REFUSAL},     {"exit", REFUSAL},
                  {"deadlock", STANDSTILL}, {"livelock", STANDSTILL}, {"construct", ELEMENTS},
                  {"destroy", ELEMENTS},    {"rollback", ELEMENTS},   {"range", ELEMENTS}};
    for (size_t i = 0; i < LENGTH(others); i++)
        if (is_named(&finding->failure, others[i].name))
            return others[i].family;
    return DAMAGE;
}

/* The operation in which it went wrong, or OPCODES for the clean-up. */
static enum opcode wrong_call(const struct finding *finding)
{
    const size_t op = finding->earlier.name[0] != '\0' ? finding->earlier.op : finding->failure.op;
    const enum opcode code = op < finding->trace.count ? finding->trace.ops[op].code : OPCODES;
    return code == OP_RUN ? OP_ALLOC : code;
}

struct requests {
    size_t count, largest_bytes;
};

static struct requests requests_of(const struct finding *finding)
{
    /* A smaller buffer stands for the requests that would have filled a larger one. */
    struct requests all = {.count = trace_has(&finding->trace, OP_ARENA)};
    for (size_t i = 0; i < finding->trace.count; i++) {
        const struct demand demand = op_demand(&finding->trace.ops[i]);
        all.count +=
            grammar[finding->trace.ops[i].code].features & WITH_REUSE ? MANY : demand.blocks;
        if (demand.blocks != 0 && demand.bytes_each > all.largest_bytes)
            all.largest_bytes = demand.bytes_each;
    }
    return all;
}

static bool wraps(const struct finding *finding)
{
    return requests_of(finding).largest_bytes > ORDINARY_BYTES;
}

/* How the harness looks is no part of a cause. A huge request that is refused is one more failure.
 */
static unsigned triggers_of(const struct finding *finding)
{
    unsigned triggers = finding->triggers & ~(unsigned)(WITH_RACES | WITH_REUSE);
    if ((triggers & WITH_HUGE) && finding->met_refusal && !is_named(&finding->failure, "size"))
        triggers = (triggers & ~(unsigned)WITH_HUGE) | WITH_FAILURES;
    return triggers;
}

/* A lone request that goes wrong has met no earlier damage, so its size is its trigger. The other
 * trace must then have a request like it. */
static bool sizes_agree(const struct finding *cause, const struct finding *other)
{
    const struct requests mine = requests_of(cause), theirs = requests_of(other);
    if (mine.count == 1 && mine.largest_bytes <= SMALL_BYTES)
        return theirs.count != 1 || theirs.largest_bytes <= LARGE_BYTES;
    if (mine.count != 1)
        return theirs.count != 1 || theirs.largest_bytes <= mine.largest_bytes * 2;
    return theirs.largest_bytes >= mine.largest_bytes / 2 || trace_has(&other->trace, OP_ARENA);
}

/* Whether the other does enough before it fails to have met the cause's damage on the way. A second
 * bug in a call of its own shrinks to a request or two, with no free. */
static bool may_follow_damage(const struct finding *cause, const struct finding *other)
{
    const size_t requests = requests_of(other).count,
                 frees = requests > 1 && trace_has(&other->trace, OP_FREE);
    return family_of(cause) == DAMAGE && !is_named(&other->failure, "size") &&
           !is_named(&other->failure, "reuse") &&
           requests + frees > (triggers_of(cause) != 0 ? 1 : 2) &&
           (triggers_of(cause) != 0 || sizes_agree(cause, other));
}

static bool explains(const struct finding *cause, const struct finding *other)
{
    const unsigned mine = triggers_of(cause), theirs = triggers_of(other);
    if (runner.select == NULL)
        return is_named(&cause->failure, other->failure.name);
    if (is_same_failure(&cause->failure, &other->earlier) ||
        is_same_failure(&cause->earlier, &other->failure))
        return true;
    if ((mine & ~theirs) != 0) /* the other still fails without the cause's trigger */
        return false;
    if (is_same_failure(&cause->failure, &other->plainly))
        return true;
    if (mine & WITH_HUGE && wraps(cause)) /* a size that wraps does harm of every kind */
        return wraps(other) && mine == theirs;
    if ((mine & WITH_FAILURES) && cause->under_tsan == other->under_tsan &&
        cause->refused_at != other->refused_at)
        return is_same_failure(&cause->failure, &other->failure);
    if (is_same_failure(&cause->failure, &other->failure) &&
        wrong_call(cause) == wrong_call(other) && !wraps(other))
        return true;
    if (is_named(&cause->failure, "livelock") && is_named(&other->failure, "hang"))
        return true; /* only TSan's build can tell that a spin is one */
    /* Interleaving is a way of looking, and not one trigger: a deadlock does not follow from a
     * race. */
    if (may_follow_damage(cause, other) &&
        (family_of(other) != STANDSTILL || !(mine & WITH_THREADS)))
        return true;
    return family_of(cause) == family_of(other) &&
           (mine != 0 ? mine == theirs || !wraps(other) : theirs == 0 && sizes_agree(cause, other));
}

/* An ordinary program meets neither an impossible size nor a failing upstream. An injected failure
 * shows the cause better than a huge request that happens to be refused. */
static size_t rarity(const struct finding *finding)
{
    if (wraps(finding))
        return 3;
    if (triggers_of(finding) & ~finding->triggers & WITH_FAILURES)
        return 2;
    return (finding->needs & (WITH_FAILURES | WITH_HANDLER)) != 0;
}

/* An oracle proves harm, where a report of UBSan or TSan only warns of it. */
static size_t weight(const struct finding *finding)
{
    const bool only_warns =
        is_named(&finding->failure, "race") || is_named(&finding->failure, "undefined-behaviour");
    const size_t triggers = (size_t)__builtin_popcount(triggers_of(finding));
    const size_t length =
        is_named(&finding->failure, "size")
            ? 0
            : least_of(finding->trace.count + requests_of(finding).count / 8, 999);
    const size_t kind = is_named(&finding->failure, "livelock") ? 0
                        : family_of(finding) != DAMAGE          ? 3
                                                                : 1 + only_warns;
    const size_t has_needless_features = finding->needs != finding->triggers;
    return (((rarity(finding) * 16 + triggers) * 4 + kind) * 2 + has_needless_features) * 1000 +
           length;
}

static int compare(const void *a, const void *b)
{
    return (weight(a) > weight(b)) - (weight(a) < weight(b));
}

void findings_group(struct findings *findings)
{
    if (findings->count == 0)
        return;
    qsort(findings->at, findings->count, sizeof *findings->at, compare);
    for (struct finding *other = findings->at; other != findings->at + findings->count; other++)
        for (struct finding *first = findings->at; first != other && other->cause == NULL; first++)
            if (explains(first, other))
                other->cause = first->cause != NULL ? first->cause : first;
}
