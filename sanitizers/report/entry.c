/* See entry.h. */
#include "text.h"

#include "entry.h"
#include "names.h"

/* One line, without comments, runs of spaces, or the characters that part an entry. */
static const char *cleaned(const char *at)
{
    enum { MOST_LETTERS = 80 };
    char out[2 * MOST_LETTERS];
    size_t length = 0;
    for (size_t letters = 0;
         *at != '\0' && *at != '\n' && !after(at, "//") && letters < MOST_LETTERS; at++) {
        const char *const end =
            after(at, "/*") ? memmem(at + 2, (size_t)line_length(at + 2), "*/", 2) : NULL;
        if (after(at, "/*") && (at = end != NULL ? end + 1 : NULL) == NULL)
            break;
        if (end == NULL && *at > ' ' && *at < 0x7F && strchr("{}|#", *at) == NULL)
            out[length++] = *at, letters++;
        else if (length != 0 && out[length - 1] != ' ')
            out[length++] = ' ';
    }
    return trimmed(out, length);
}

static const char *source_text(const struct call *call)
{
    static void *sources;
    struct map_entry *const source = entry_for(&sources, call->file);
    if (source->value == NULL)
        source->value = read_file(call->file, NULL);
    const char *line = source->value;
    for (unsigned i = 1; i < call->line && *line != '\0'; i++)
        line = next_line(line);
    return cleaned(line);
}

static const char *in_braces(const struct call *call)
{
    return *source_text(call) != '\0' ? text(" {%s}", source_text(call)) : "";
}

static const char *name_of(const struct call *call)
{
    return cleaned(*call->function ? plain_name(call->function)
                                   : text("(%s)", base_name(call->module)));
}

/* ---- This build's spelling ---- */

static bool has_call(const struct calls *calls, const struct call *call)
{
    EACH(at, *calls)
        if (is_same_line(at, call) &&
            (call->inlined || !call->offset || !at->offset || at->offset == call->offset))
            return true;
    return false;
}

/* The mistake lies where the two stacks meet, and the callers beyond that are none of its business.
 * The inner calls that two allocations share are wrappers. NULL if they never meet. */
static const struct call *end_of_chain(const struct sighting *sighting, const struct calls *calls,
                                       const struct calls *other)
{
    bool parted = !sighting->by_block;
    size_t passed = 0;
    EACH(call, *calls) {
        parted |= !call->runtime && !has_call(other, call);
        if (parted && !call->runtime &&
            (other->count != 0 ? stacks_meet(calls, call, other)
                               : passed++ >= larger(sighting->wrappers, 1)))
            return call;
    }
    return NULL;
}

/* "f {its line} < g < h {its line}", innermost first. Adds the exact lines to *lines. A long one
 * loses its middle, which a recursion would make new with each input. */
static const char *chain_of(const struct calls *calls, const struct call *end, const char **lines)
{
    enum { MOST_CALLS = 5 };
    const char *chain = "", *last_text = "", *last_name = "";
    if (calls->first < calls->count && calls->at[calls->first].line == 0 && calls->first != 0 &&
        after(base_name(calls->at[calls->first - 1].module), "libc.so"))
        chain = name_of(&calls->at[calls->first - 1]);
    for (size_t i = calls->first, taken = 0; i < calls->count; i++) {
        const struct call *const call = &calls->at[i];
        if (call->runtime || (taken >= MOST_CALLS && call != end))
            continue;
        const bool is_new = strcmp(name_of(call), last_name) != 0;
        last_name = name_of(call);
        if (is_new)
            chain = text("%s%s%s%s", chain, *chain ? " < " : "", last_name,
                         taken == 0 ? in_braces(call) : "");
        last_text = taken++ != 0 && is_new ? in_braces(call) : "";
        *lines = text("%s %s", *lines, describe_call(call));
        if (call == end)
            break;
    }
    return *chain != '\0' ? text("%s%s", chain, last_text) : "-";
}

static const char *detail_of(const struct sighting *sighting)
{
    return sighting->detail && *cleaned(sighting->detail) ? cleaned(sighting->detail) : "-";
}

struct spelling spelling_of(const struct sighting *sighting)
{
    const struct calls *const shown = calls_of(sighting->shown);
    const struct calls *const cause = sighting->cause ? calls_of(sighting->cause) : NULL;
    const struct call *const innermost = shown->count != 0 ? &shown->at[shown->first] : NULL;
    const char *lines = sighting->rule, *last = detail_of(sighting);
    const char *const place =
        chain_of(shown, cause ? end_of_chain(sighting, shown, cause) : innermost, &lines);
    lines = text("%s after %s", lines, last);
    if (cause != NULL)
        last = chain_of(cause, end_of_chain(sighting, cause, shown), &lines);
    return (struct spelling){text("%s | %s | %s", sighting->rule, place, last), lines};
}

bool reads_alike(const char *a, const char *b)
{
    for (;; a++, b++) {
        a += strspn(a, " \t");
        b += strspn(b, " \t");
        const char **const extra = *a == *b ? NULL : *a == '{' ? &a : *b == '{' ? &b : NULL;
        if (extra != NULL) {
            *extra = strchr(*extra, '}') + 1;
            *extra += strspn(*extra, " \t");
        }
        if (*a != *b || *a == '\0')
            return *a == *b;
    }
}

/* ---- Another build's spelling ----
 *
 * A tail call takes its function off the stack. A symbolizer that misses an inlined call gives its
 * line the caller's name. And an optimiser moves a crash within its function. */

struct listed_call {
    const char *name, *text;
};
typedef LIST(struct listed_call) listed_chain;

static listed_chain parse_chain(const char *at)
{
    listed_chain chain = {NULL, 0};
    while (*at != '\0' && strcmp(at, "-") != 0) {
        const char *const next = strstr(at, " < ");
        const size_t length = smaller(strcspn(at, "{"), next ? (size_t)(next - at) : SIZE_MAX);
        const size_t braced = at[length] == '{' ? strcspn(at + length, "}") + 1 : 0;
        APPEND(chain, (struct listed_call){trimmed(at, length),
                                           braced ? trimmed(at + length + 1, braced - 2) : ""});
        at += length + braced;
        at += strspn(at, " <");
    }
    return chain;
}

static bool has_function(const struct calls *calls, const char *name)
{
    EACH(call, *calls)
        if (reads_alike(name_of(call), name))
            return true;
    return false;
}

static bool is_listed_call(const struct calls *calls, const struct call *call,
                           const struct listed_call *listed, bool by_name)
{
    if (by_name || *listed->text == '\0' || *source_text(call) == '\0')
        return reads_alike(name_of(call), listed->name);
    return reads_alike(source_text(call), listed->text) &&
           (call->may_be_more || has_function(calls, listed->name));
}

static const struct call *find_call(const struct calls *calls, const struct listed_call *listed,
                                    bool by_name)
{
    EACH(call, *calls)
        if (!call->runtime && is_listed_call(calls, call, listed, by_name))
            return call;
    return NULL;
}

/* The stack must begin in the chain, or the chain in the stack. A listed line may be missing only
 * with its function; and the outermost, which the call returned to, only if it was inlined. */
static bool chain_fits(listed_chain chain, const struct calls *calls, bool may_move,
                       const char **lines)
{
    if (chain.count == 0 || calls->first == calls->count)
        return chain.count == 0 && calls->first == calls->count;
    const struct call *const innermost = &calls->at[calls->first], *previous = NULL;
    bool begins =
        find_call(calls, chain.at, false) || (may_move && find_call(calls, chain.at, true));
    *lines = text("%s %s", *lines, describe_call(innermost));
    EACH(listed, chain) {
        const struct call *const found = find_call(calls, listed, false);
        const struct call *const named = find_call(calls, listed, true);
        const bool is_hidden =
            previous != NULL && previous->may_be_more && (!named || named == previous);
        begins |= found == innermost || (may_move && named == innermost);
        if (!found && !may_move && !is_hidden && (named || listed == chain.at + chain.count - 1))
            return false;
        if (found != NULL && !may_move && *listed->text != '\0')
            *lines = text("%s %s", *lines, describe_call(found));
        previous = found != NULL ? found : previous;
    }
    return begins;
}

/* An optimiser may put a trap where it can tell that a pointer is NULL. */
static bool is_same_rule(const char *a, const char *b)
{
    static const char faults[] = "crash-sigsegv crash-signal-4 crash-signal-5 crash-signal-7";
    return strcmp(a, b) == 0 || (is_any(a, faults) && is_any(b, faults));
}

const char *lines_if_spelled(const char *entry, const struct sighting *sighting)
{
    const char *const place = strchr(entry, '|') + 2, *const last = strrchr(entry, '|') + 2;
    const char *lines = "";
    if (!is_same_rule(trimmed(entry, strcspn(entry, "|")), sighting->rule))
        return NULL;
    const listed_chain shown = parse_chain(trimmed(place, strcspn(place, "|")));
    const listed_chain cause = parse_chain(last);
    const bool fits =
        (sighting->cause != NULL ? chain_fits(cause, calls_of(sighting->cause), false, &lines)
                                 : reads_alike(last, detail_of(sighting))) &&
        chain_fits(shown, calls_of(sighting->shown), sighting->cause && !sighting->by_block,
                   &lines);
    free(shown.at);
    free(cause.at);
    return fits ? lines : NULL;
}
