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
