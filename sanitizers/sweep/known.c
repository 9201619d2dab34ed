/* See known.h. */
#include "known.h"

#include "stacks.h"

#include <ctype.h>
#include <unistd.h>

/* Faults that read alike, and how many different pairs of places they are. */
struct entry {
    const char *text;
    count_t places;
    size_t line;
};

struct line {
    const char *whole, *entry; /* the latter is NULL for a comment */
    count_t places, used;
    bool occurs;
};

static LIST(struct line) lines;
static LIST(struct entry *) entries;
static void *entries_by_text, *entries_by_place;

/* ---- The file ---- */

static const char *trimmed(const char *start, size_t length)
{
    while (length != 0 && isspace((unsigned char)start[length - 1]))
        length--;
    for (; length != 0 && isspace((unsigned char)*start); length--)
        start++;
    return text("%.*s", (int)length, start);
}

/* What is wrong with the line, or NULL. */
static const char *parse_line(struct line *line)
{
    const char *fields[5], *rest = trimmed(line->whole, strcspn(line->whole, "#"));
    size_t count = 0;
    if (*rest == '\0')
        return NULL;
    for (bool more = true; more && count < COUNT(fields); rest += strcspn(rest, "|") + more) {
        fields[count++] = trimmed(rest, strcspn(rest, "|"));
        more = strchr(rest, '|') != NULL;
    }
    if (count < 3 || count > 4 || !*fields[0] || !*fields[1] || !*fields[2])
        return "expected KIND | PLACE | FAILED CALL, and perhaps | COUNT";
    if (fields[0][strspn(fields[0], "abcdefghijklmnopqrstuvwxyz0123456789-_")] != '\0')
        return "the kind must be one word in small letters";
    for (size_t i = 1; i < 3; i++)
        for (const char *at = fields[i]; *(at += strcspn(at, "{}")) != '\0'; at++)
            if (*at != '{' || *(at += 1 + strcspn(at + 1, "{}")) != '}')
                return "the braces do not match";
    line->entry = text("%s | %s | %s", fields[0], fields[1], fields[2]);
    line->places = count == 4 ? strtoull(fields[3], NULL, 10) : 1;
    return line->places == 0 || (count == 4 && fields[3][strspn(fields[3], "0123456789")] != '\0')
               ? "the count must be a whole number from 1 up"
               : NULL;
}

void read_known(void)
{
    FILE *const in = options.known != NULL ? fopen(options.known, "re") : NULL;
    char *whole = NULL;
    size_t room = 0;
    for (ssize_t length; in != NULL && (length = getline(&whole, &room, in)) > 0;) {
        struct line line = {.whole = text("%.*s", line_length(whole), whole)};
        const char *const mistake =
            strlen(whole) != (size_t)length ? "it is not text" : parse_line(&line);
        if (mistake != NULL)
            quit("%s:%zu: %s: %.200s", options.known, lines.count + 1, mistake, line.whole);
        APPEND(lines, line);
    }
    if (options.known != NULL && (in == NULL || ferror(in)))
        quit("cannot read %s: %s", options.known, strerror(errno));
    if (in != NULL)
        fclose(in);
    free(whole);
}

/* Spaces do not count. Nor does a line's text, if one side had no sources to take it from. */
static bool reads_alike(const char *a, const char *b)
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

static bool is_listed(const char *entry)
{
    for (size_t i = 0; i < lines.count; i++)
        if (lines.at[i].entry != NULL && reads_alike(lines.at[i].entry, entry))
            return true;
    return false;
}

/* ---- From a fault to its entry ---- */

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
    return *cleaned(line) != '\0' ? text(" {%s}", cleaned(line)) : "";
}

/* Valgrind's frames have no offset. */
static bool is_same_line(const struct call *a, const struct call *b)
{
    return a->offset != 0 && b->offset != 0 ? describe(a) == describe(b) : a->line == b->line;
}

static bool has_call(const struct calls *calls, const struct call *call)
{
    EACH(at, *calls)
        if (is_same_line(at, call) &&
            (call->inlined || !call->offset || !at->offset || at->offset == call->offset))
            return true;
    return false;
}

/* Whether the other stack is in this very function too, and came there the same way. */
static bool stacks_meet(const struct calls *calls, size_t i, const struct calls *other)
{
    for (size_t j = 0; j < other->count; j++) {
        bool same = plain_name(other->at[j].function) == plain_name(calls->at[i].function);
        for (size_t up = 1; same && i + up < calls->count && j + up < other->count; up++)
            same = is_same_line(&calls->at[i + up], &other->at[j + up]);
        if (same)
            return true;
    }
    return false;
}

/* The mistake lies where the two stacks meet, and the callers beyond that are none of its business.
 * The inner calls that two allocations share are wrappers. NULL if they never meet. */
static const struct call *end_of_chain(const struct calls *calls, const struct calls *other,
                                       bool both_allocate)
{
    bool parted = !both_allocate;
    for (size_t i = calls->first; i < calls->count; i++) {
        const struct call *const call = &calls->at[i];
        parted |= !has_call(other, call);
        if (parted && !call->runtime && !may_wrap_malloc(call) &&
            (other->count != 0 ? stacks_meet(calls, i, other) : i != calls->first))
            return call;
    }
    return NULL;
}

/* "f {its line} < g < h {its line}", innermost first. Adds the exact lines to *place. A long one
 * loses its middle, which a recursion would make new with each input. */
static const char *chain_of(const char *stack, const char *other, bool both_allocate,
                            const char **place)
{
    enum { MOST_CALLS = 5 };
    const struct calls *const calls = resolve(stack);
    const struct call *const end = end_of_chain(calls, resolve(other), both_allocate);
    const char *chain = "", *last_text = "", *last_name = "";
    if (calls->first < calls->count && calls->at[calls->first].line == 0 && calls->first != 0 &&
        after(base_name(calls->at[calls->first - 1].module), "libc.so"))
        chain = cleaned(plain_name(calls->at[calls->first - 1].function));
    for (size_t i = calls->first, taken = 0; i < calls->count; i++) {
        const struct call *const call = &calls->at[i];
        if (call->runtime || (taken >= MOST_CALLS && call != end))
            continue;
        const char *const name = cleaned(*call->function ? plain_name(call->function)
                                                         : text("(%s)", base_name(call->module)));
        if (name != last_name)
            chain = text("%s%s%s%s", chain, *chain ? " < " : "", name,
                         taken == 0 ? source_text(call) : "");
        last_text = taken++ != 0 && name != last_name ? source_text(call) : "";
        last_name = name;
        *place = text("%s %s", *place, describe(call));
        if (call == end)
            break;
    }
    return *chain != '\0' ? text("%s%s", chain, last_text) : "-";
}

/* A hang can be stopped at any line, and an uncaught bad_alloc is thrown where the call failed. */
static const char *entry_for_failure(const struct fault *fault, const char *failed,
                                     const char **place)
{
    const char *const stack = fault->verdict == HANG || fault->bad_alloc ? "" : fault->stack;
    *place = rule_of(fault);
    const char *const shown = chain_of(stack, failed, fault->by_block, place);
    *place = text("%s after", *place);
    return text("%s | %s | %s", rule_of(fault), shown,
                chain_of(failed, stack, fault->by_block, place));
}

/* A lasting failure has many failed calls. It takes one that explains the fault in another run, or
 * one that is listed, or else the last. */
static struct entry *entry_for_fault(const struct outcome *outcome, const struct fault *fault)
{
    const char *place = NULL, *best_place = NULL, *best = entry_for_failure(fault, "", &best_place);
    bool listed = false;
    EACH_RECORD(record, outcome->log) {
        if (record->type != RECORD_FAILED)
            continue;
        const char *const candidate = entry_for_failure(fault, stack_of(record), &place);
        if (entry_for(&entries_by_place, place)->value != NULL)
            return entry_for(&entries_by_place, place)->value;
        if (!listed || is_listed(candidate))
            best = candidate, best_place = place, listed = is_listed(candidate);
    }
    struct map_entry *const by_text = entry_for(&entries_by_text, best);
    if (by_text->value == NULL) {
        by_text->value = memcpy(need(malloc(sizeof(struct entry))), &(struct entry){best, 0, 0},
                                sizeof(struct entry));
        APPEND(entries, by_text->value);
    }
    ((struct entry *)by_text->value)->places +=
        entry_for(&entries_by_place, best_place)->count++ == 0;
    return entry_for(&entries_by_place, best_place)->value = by_text->value;
}

void assign_entries(struct outcome *outcome)
{
    for (size_t i = 0; i < outcome->faults.count; i++)
        if (outcome->faults.at[i].entry == NULL)
            outcome->faults.at[i].entry = entry_for_fault(outcome, &outcome->faults.at[i]);
}

/* With one place more than the file allows, nothing tells which is new, and so all are. */
void match_entries(void)
{
    for (size_t e = 0; e < entries.count; e++) {
        struct entry *const entry = entries.at[e];
        count_t left = entry->places;
        EACH(line, lines) {
            if (line->entry == NULL || !reads_alike(line->entry, entry->text))
                continue;
            const count_t taken =
                left < line->places - line->used ? left : line->places - line->used;
            line->occurs = true;
            line->used += taken;
            if (taken != 0 && (left -= taken) == 0)
                entry->line = (size_t)(line - lines.at) + 1;
        }
        entry->places = left;
    }
}

static const char *line_for(const struct entry *entry)
{
    return entry->places > 1 ? text("%s | %llu", entry->text, entry->places) : entry->text;
}

size_t known_line(const struct fault *fault)
{
    return fault->entry != NULL ? fault->entry->line : 0;
}

const char *entry_text(const struct fault *fault)
{
    return fault->entry->text;
}

const char *missing_line(const struct fault *fault)
{
    return line_for(fault->entry);
}

void print_unused_entries(bool whole)
{
    for (size_t i = 0; i < lines.count; i++)
        if (lines.at[i].entry != NULL && !lines.at[i].occurs)
            printf("%s: %s:%zu: %s\n",
                   whole ? "No longer occurs" : "Did not occur in this part of the sweep",
                   options.known, i + 1, lines.at[i].entry);
}

static int by_text(const void *a, const void *b)
{
    return strcmp((*(struct entry *const *)a)->text, (*(struct entry *const *)b)->text);
}

/* The lines of --known keep their order and comments. */
void write_known(bool whole)
{
    FILE *const out = fopen(options.write_known, "we");
    if (out == NULL)
        quit("cannot write %s: %s", options.write_known, strerror(errno));
    if (lines.count == 0)
        fputs(
            "# Known findings, for sgi-oom-sweep --known. A comment begins with #.\n"
            "# kind | where it shows | where the failed call was made | how many such, if over 1\n",
            out);
    for (size_t i = 0; i < lines.count; i++)
        if (lines.at[i].entry == NULL || lines.at[i].occurs || !whole)
            fprintf(out, "%s\n", lines.at[i].whole);
    if (entries.count != 0)
        qsort(entries.at, entries.count, sizeof(struct entry *), by_text);
    for (size_t i = 0; i < entries.count; i++)
        if (entries.at[i]->places != 0)
            fprintf(out, "%s\n", line_for(entries.at[i]));
    if (ferror(out) | fclose(out))
        quit("cannot write %s: %s", options.write_known, strerror(errno));
}
