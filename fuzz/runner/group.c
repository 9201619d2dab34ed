/* One bug shows in many ways. Findings are sorted, simplest first, and a later one, B, is a symptom
 * of an earlier one, A, only if B needs every feature that A needs, and one of these holds:
 *
 *   1. Both break the same check, at the same place.
 *   2. One shows in the other's run, or in its plain form, and A is not undefined behaviour.
 *   3. Both are of one kind and need the same features.
 *   4. A shows damaged memory, and B makes enough calls to have met that, or both sizes overflow.
 *
 * For the last three, a refusal counts as the same feature only if the same call was refused. A
 * known finding has new ones as symptoms only if both need just the same, and that includes a
 * size that overflows, or a refusal whose damage both meet later. This is a heuristic, so no
 * symptom is ever dropped. */
#include "findings.h"

enum { CALLS_OF_A_LOOP = 100, CALLS_TO_MEET_DAMAGE = 3, ORDINARY_BYTES = 1 << 30 };

/* In the order in which they are preferred as causes. */
enum kind { DAMAGE, WRONG_BLOCK, RACE, GROWTH, REFUSAL, STANDSTILL, ELEMENTS, UNDEFINED };

/* All the names of ASan's, and a crash, show damage. So does a hang that no kept lock explains. */
static enum kind kind_of(const struct finding *finding)
{
    static const struct {
        const char *name;
        enum kind kind;
    } others[] = {{"alignment", WRONG_BLOCK},
                  {"zeroed", WRONG_BLOCK},
                  {"usable", WRONG_BLOCK},
                  {"race", RACE},
                  {"undefined-behaviour", UNDEFINED},
                  {"lost", GROWTH},
                  {"reuse", GROWTH},
                  {"merge", GROWTH},
                  {"refit", GROWTH},
                  {"failure", REFUSAL},
                  {"handler", REFUSAL},
                  {"exit", REFUSAL},
                  {"deadlock", STANDSTILL},
                  {"livelock", STANDSTILL},
                  {"construct", ELEMENTS},
                  {"destroy", ELEMENTS},
                  {"rollback", ELEMENTS},
                  {"range", ELEMENTS}};
    for (size_t i = 0; i < LENGTH(others); i++)
        if (is_named(&finding->failure, others[i].name))
            return others[i].kind;
    const bool may_wait = finding->triggers & (WITH_THREADS | WITH_FAILURES);
    return is_named(&finding->failure, "hang") && may_wait ? STANDSTILL : DAMAGE;
}

static size_t call_count(const struct finding *finding)
{
    size_t calls = 0;
    for (size_t i = 0; i < finding->trace.count; i++) {
        const struct op *const op = &finding->trace.ops[i];
        const size_t blocks = op_is(op, LOOPS) ? CALLS_OF_A_LOOP : op_demand(op).blocks;
        calls += blocks != 0 ? blocks : !op_is(op, PLANS) && op->code != OP_THREAD;
    }
    return calls;
}

/* How the harness looks is no part of a cause. */
static unsigned triggers_of(const struct finding *finding)
{
    return finding_counted(finding, finding->triggers) & ~(unsigned)(WITH_RACES | WITH_REUSE);
}

static bool has_beside(const struct finding *finding, const struct finding *other)
{
    for (size_t i = 0; i < LENGTH(finding->beside); i++)
        if (finding->beside[i] == failure_hash(&other->failure))
            return true;
    return false;
}

/* Such damage shows in new places with each seed. What breaks in the very call that was refused has
 * a steady place, and most subjects have one call of the upstream for all their paths. */
static bool may_excuse(const struct finding *known, const struct finding *other)
{
    const unsigned needs = finding_counted(known, known->needs);
    return ((needs & WITH_OVERFLOW) ||
            ((needs & WITH_FAILURES) && known->is_delayed && other->is_delayed)) &&
           needs == finding_counted(other, other->needs) &&
           (known->has_own_place || other->has_own_place) && !is_warning(known->failure.name);
}

static bool explains(const struct finding *a, const struct finding *b)
{
    const unsigned mine = triggers_of(a), theirs = triggers_of(b);
    if (runner.select == NULL) /* one change to our own pool is being judged */
        return is_named(&a->failure, b->failure.name);
    if ((mine & ~theirs) != 0 || (a->is_known && !b->is_known && !may_excuse(a, b)))
        return false;
    if (is_same_failure(&a->failure, &b->failure))
        return true;
    if (kind_of(a) == UNDEFINED || ((mine & WITH_FAILURES) && a->under_tsan == b->under_tsan &&
                                    a->refused_at != b->refused_at))
        return false;
    return has_beside(a, b) || has_beside(b, a) || (kind_of(a) == kind_of(b) && mine == theirs) ||
           (kind_of(a) == DAMAGE &&
            (call_count(b) >= CALLS_TO_MEET_DAMAGE || (mine & WITH_OVERFLOW)));
}

/* ---- Simplest first ---- */

static size_t is_new(const struct finding *finding)
{
    return !finding->is_known;
}

static size_t largest_request(const struct finding *finding)
{
    size_t largest = 0;
    for (size_t i = 0; i < finding->trace.count; i++)
        if (op_demand(&finding->trace.ops[i]).bytes_each > largest)
            largest = op_demand(&finding->trace.ops[i]).bytes_each;
    return largest;
}

/* An ordinary program meets neither a failing upstream nor a request for gigabytes. */
static size_t rarity(const struct finding *finding)
{
    if (largest_request(finding) > ORDINARY_BYTES)
        return 2;
    return (triggers_of(finding) & (WITH_FAILURES | WITH_HANDLER)) != 0;
}

static size_t trigger_count(const struct finding *finding)
{
    return (size_t)__builtin_popcount(triggers_of(finding));
}

static size_t kind_rank(const struct finding *finding)
{
    return kind_of(finding);
}

/* Only TSan's build can tell that a hang is a spin. */
static size_t is_vague(const struct finding *finding)
{
    return is_named(&finding->failure, "hang");
}

static size_t length(const struct finding *finding)
{
    return finding->trace.count + call_count(finding) / 8;
}

static int compare(const void *a, const void *b)
{
    static size_t (*const keys[])(const struct finding *) = {
        is_new, rarity, trigger_count, kind_rank, is_vague, length, largest_request};
    for (size_t i = 0; i < LENGTH(keys); i++)
        if (keys[i](a) != keys[i](b))
            return keys[i](a) < keys[i](b) ? -1 : 1;
    return 0;
}

/* A symptom leads to its own cause, but only for its like. */
static bool leads_to(const struct finding *a, const struct finding *b)
{
    const bool is_like = is_same_failure(&a->failure, &b->failure) || (a->is_known && !b->is_known);
    return (a->cause == NULL || is_like) && explains(a, b);
}

void findings_group(struct findings *findings)
{
    if (findings->count == 0)
        return;
    qsort(findings->at, findings->count, sizeof *findings->at, compare);
    for (struct finding *other = findings->at; other != findings->at + findings->count; other++)
        for (struct finding *first = findings->at; first != other && other->cause == NULL; first++)
            if (leads_to(first, other))
                other->cause = first->cause != NULL ? first->cause : first;
}
