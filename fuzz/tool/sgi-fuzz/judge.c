#include "judge.h"

#include "../../host/filter.h"
#include "../../host/stats.h"
#include "triage.h"

#include <time.h>

/* A finding gets this long to shrink, and less once all of them together have had their time. */
enum { USUAL_SECONDS = 20, HURRIED_SECONDS = 3, SECONDS_FOR_ALL = 60 };

static struct finding {
    struct trace trace;
    struct outcome outcome;
    unsigned needs;
    bool outdone;
    bool also_huge; /* a huge request shows it too */
} * findings;
static size_t count, room;

static struct outcome wanted;
static time_t start, deadline;

static bool still_breaks(const struct trace *trace)
{
    for (size_t i = 0; i < trace->count; i++)
        if (!is_admitted(&trace->ops[i]))
            return false;
    if (time(NULL) > deadline || !trace_is_short(trace))
        return false;
    const bool hangs = is_named(&wanted, "hang");
    struct outcome outcome = worker_try(trace, hangs ? HASTY : 0);
    if (same_outcome(&outcome, &wanted) && !outcome.fresh && !hangs)
        outcome = worker_confirm(trace);
    return same_outcome(&outcome, &wanted);
}

static bool is_confirmed(const struct trace *trace, const struct outcome *outcome)
{
    const struct outcome again = worker_confirm(trace);
    return same_outcome(&again, outcome);
}

/* Leaves it as it is if the shorter trace does not hold. False if the whole one does not either. */
static bool shorten(struct finding *finding)
{
    wanted = finding->outcome;
    deadline =
        time(NULL) + (time(NULL) - start < SECONDS_FOR_ALL ? USUAL_SECONDS : HURRIED_SECONDS);
    struct trace less = trace_shrunk(trace_filtered(&finding->trace, 0), still_breaks);
    const bool holds = is_confirmed(&less, &wanted);
    trace_free(holds ? &finding->trace : &less);
    if (holds)
        finding->trace = less;
    return holds || is_confirmed(&finding->trace, &wanted);
}

/* Whether a finding shows this outcome with none but these features. */
static bool is_covered(const struct outcome *outcome, unsigned features)
{
    for (size_t i = 0; i < count; i++)
        if (same_outcome(&findings[i].outcome, outcome) && (findings[i].needs & ~features) == 0)
            return true;
    return false;
}

static const struct op *impossible_request(const struct finding *finding)
{
    for (size_t i = 0; i < finding->trace.count; i++)
        if (op_bytes(&finding->trace.ops[i]) > HALF)
            return &finding->trace.ops[i];
    return NULL;
}

static size_t rank(const struct finding *finding)
{
    return is_named(&finding->outcome, "size") ? 0 : finding->trace.count;
}

/* A size that wraps does harm of every kind, and all for want of one test in the call. */
static void drop_repeated_wraps(void)
{
    for (struct finding *a = findings; a != findings + count; a++) {
        for (struct finding *b = findings; b != a; b++) {
            const struct op *const first = impossible_request(a), *const second =
                                                                      impossible_request(b);
            if (!a->outdone && !b->outdone && first != NULL && second != NULL &&
                first->code == second->code && a->needs == b->needs)
                (rank(a) < rank(b) ? b : a)->outdone = true;
        }
    }
}

static bool meets_refusal(const struct finding *finding)
{
    const size_t before = stats->refusals;
    worker_confirm(&finding->trace);
    return stats->refusals != before;
}

/* The upstream refuses a huge request of its own accord. To the subject that is one more failure.
 */
static void drop_huge_refusals(void)
{
    for (struct finding *huge = findings; huge != findings + count; huge++) {
        for (struct finding *failed = findings; failed != findings + count; failed++) {
            if (!huge->outdone && !failed->outdone && (huge->needs & WITH_HUGE) &&
                failed->needs == WITH_FAILURES && same_outcome(&huge->outcome, &failed->outcome) &&
                meets_refusal(huge))
                huge->outdone = failed->also_huge = true;
        }
    }
}

static void add(struct finding finding)
{
    if (is_covered(&finding.outcome, finding.needs)) {
        trace_free(&finding.trace);
        return;
    }
    for (size_t i = 0; i < count; i++)
        findings[i].outdone |= same_outcome(&findings[i].outcome, &finding.outcome) &&
                               (finding.needs & ~findings[i].needs) == 0;
    findings = with_room(findings, &room, count + 1, sizeof finding);
    findings[count++] = finding;
}

static void consider(const char *path)
{
    struct finding finding = {.trace = trace_load(path)};
    /* A raw hang has been waited for once, and will be again when it is short. */
    const bool hung = strstr(basename(path), "-hang") != NULL;
    finding.outcome = hung ? worker_try(&finding.trace, 0) : worker_confirm(&finding.trace);
    if (is_covered(&finding.outcome, 0)) {
        trace_free(&finding.trace);
    } else if (is_named(&finding.outcome, "") || !shorten(&finding)) {
        fprintf(stderr, "%s broke while fuzzing, but does not now, so it is no finding.\n", path);
        trace_free(&finding.trace);
    } else {
        finding.needs = features_needed(&finding.trace, &finding.outcome);
        add(finding);
    }
}

/* The field of the adapter that an oracle rests on, or NULL. */
static const char *promise_behind(const struct finding *finding)
{
    static const char *const promises[][2] = {
        {"alignment", "align, or that of allocate_aligned"},
        {"failure", "that only the upstream limits it (see max_bytes and own_memory)"},
        {"handler", "set_handler"},
        {"lost", "destroy"},
        {"merge", "merges"},
        {"reuse", "that freed memory serves again (see never_reuses)"}};
    for (size_t i = 0; i < LENGTH(promises); i++)
        if (is_named(&finding->outcome, promises[i][0]))
            return promises[i][1];
    return NULL;
}

static void keep(const struct finding *finding, const char *folder)
{
    char *text, path[4096];
    size_t bytes;
    FILE *out = or_die(open_memstream(&text, &bytes));
    fprintf(out, "# broke: %s\n", finding->outcome.invariant);
    if (promise_behind(finding) != NULL)
        fprintf(out, "# the adapter's promise: %s\n", promise_behind(finding));
    const char *lead = "# to step round it:";
    for (size_t i = 0; i < FEATURES; i++) {
        if (finding->needs >> i & 1) {
            fprintf(out, "%s --without %s", lead, feature_names[i]);
            lead = ", or";
        }
    }
    fputs(finding->also_huge ? ",huge" : "", out);
    fputs(finding->needs != 0 ? "\n" : "# no --without steps round it\n", out);
    trace_write(out, &finding->trace);
    fclose(out);
    snprintf(path, sizeof path, "%s/%s-%08x.trace", folder, finding->outcome.invariant,
             (unsigned)hash_of(text, bytes));
    fputs(text, out = file_create(path));
    file_close(out, path);
    free(text);
}

static void advise(void)
{
    unsigned *const needs = or_die(calloc(count + 1, sizeof *needs));
    size_t unavoidable = 0;
    for (size_t i = 0; i < count; i++) {
        needs[i] = findings[i].outdone ? 0 : findings[i].needs;
        unavoidable += findings[i].needs == 0;
        needs[count] |= findings[i].also_huge ? WITH_HUGE : 0;
    }
    const unsigned features = features_to_avoid(needs, count + 1);
    free(needs);
    if (unavoidable != 0)
        printf("No --without steps round %zu of the findings.%s", unavoidable,
               features != 0 ? " " : "");
    if (features != 0)
        printf("To step round %s: --without", unavoidable != 0 ? "the rest" : "what was found");
    for (size_t i = 0, listed = 0; features != 0 && i < FEATURES; i++)
        if ((features | left_out) >> i & 1)
            printf("%c%s", listed++ == 0 ? ' ' : ',', feature_names[i]);
    putchar('\n');
}

void judge(const struct paths *raw, const char *folder)
{
    start = time(NULL);
    for (size_t i = 0; i < raw->count; i++)
        consider(raw->at[i]);
    drop_huge_refusals();
    drop_repeated_wraps();
    for (size_t i = 0; i < count; i++)
        if (!findings[i].outdone)
            keep(&findings[i], folder);
    advise();
}
