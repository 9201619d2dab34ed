/* See known.h. */
#include "text.h"

#include "known.h"

#include <errno.h>

struct line {
    const char *whole, *entry; /* the latter is NULL for a comment */
    const char *where;
    size_t places, used;
    bool occurs;
    void *accepted; /* a map of the lines of source that it has been found to stand for */
};

struct entry {
    struct known_entry known;
    LIST(struct sighting) sightings;
};

static LIST(struct line) lines;
static LIST(struct entry *) entries;

/* ---- The file ---- */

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
        return "expected KIND | PLACE | CAUSE, and perhaps | COUNT";
    if (fields[0][strspn(fields[0], "abcdefghijklmnopqrstuvwxyz0123456789-_")] != '\0')
        return "the kind must be one word in small letters";
    for (size_t i = 1; i < 3; i++)
        for (const char *at = fields[i]; *(at += strcspn(at, "{}")) != '\0'; at++)
            if (*at != '{' || *(at += 1 + strcspn(at + 1, "{}")) != '}')
                return "the braces do not match";
    line->entry = text("%s | %s | %s", fields[0], fields[1], fields[2]);
    line->places = count == 4 ? strtoul(fields[3], NULL, 10) : 1;
    return line->places == 0 || (count == 4 && fields[3][strspn(fields[3], "0123456789")] != '\0')
               ? "the count must be a whole number from 1 up"
               : NULL;
}

const char *known_read(const char *path)
{
    char *content = NULL;
    const char *mistake = read_text_file(path, &content);
    size_t number = 0;
    for (const char *at = content; mistake == NULL && *at != '\0'; at = next_line(at)) {
        struct line line = {.whole = text("%.*s", line_length(at), at),
                            .where = text("%s:%zu", path, ++number)};
        if ((mistake = parse_line(&line)) != NULL)
            mistake = text("%s: %s: %.200s", line.where, mistake, line.whole);
        APPEND(lines, line);
    }
    free(content);
    return mistake;
}

const char *known_missing_line(const struct known_entry *entry)
{
    return entry->places > 1 ? text("%s | %zu", entry->text, entry->places) : entry->text;
}

void known_print_unused(const char *title)
{
    EACH(line, lines)
        if (line->entry != NULL && !line->occurs)
            printf("%s: %s: %s\n", title, line->where, line->entry);
}

static int by_text(const void *a, const void *b)
{
    return strcmp((*(struct entry *const *)a)->known.text, (*(struct entry *const *)b)->known.text);
}

bool known_write(const char *path, const char *heading, bool drops_unused)
{
    FILE *const out = fopen(path, "we");
    if (out == NULL)
        return false;
    if (lines.count == 0)
        fputs(heading, out);
    EACH(line, lines)
        if (line->entry == NULL || line->occurs || !drops_unused)
            fprintf(out, "%s\n", line->whole);
    if (entries.count != 0)
        qsort(entries.at, entries.count, sizeof(struct entry *), by_text);
    EACH(entry, entries)
        if ((*entry)->known.places != 0)
            fprintf(out, "%s\n", known_missing_line(&(*entry)->known));
    return (ferror(out) | fclose(out)) == 0;
}

/* ---- What was seen ---- */

bool known_lists(const struct sighting *sighting)
{
    const char *const entry = lines.count != 0 ? spelling_of(sighting).entry : "";
    EACH(line, lines)
        if (line->entry &&
            (reads_alike(line->entry, entry) || lines_if_spelled(line->entry, sighting)))
            return true;
    return false;
}

const struct known_entry *known_add(const struct sighting *sighting)
{
    static void *by_entry, *by_lines;
    const struct spelling spelling = spelling_of(sighting);
    struct map_entry *const found = entry_for(&by_entry, spelling.entry);
    if (found->value == NULL)
        APPEND(entries, found->value = need(calloc(1, sizeof(struct entry))));
    struct entry *const entry = found->value;
    entry->known.text = spelling.entry;
    entry->known.places += entry_for(&by_lines, spelling.lines)->count++ == 0;
    APPEND(entry->sightings, *sighting);
    return &entry->known;
}

/* With one place more than the file allows, nothing tells which is new, and so all are. */
static void match_alike(struct entry *entry)
{
    EACH(line, lines) {
        if (line->entry == NULL || !reads_alike(line->entry, entry->known.text))
            continue;
        const size_t taken = smaller(entry->known.places, line->places - line->used);
        line->occurs = true;
        line->used += taken;
        if (taken != 0 && (entry->known.places -= taken) == 0)
            entry->known.line = line->where;
        EACH(sighting, entry->sightings) {
            const char *const source = lines_if_spelled(line->entry, sighting);
            entry_for(&line->accepted, source != NULL ? source : "")->count += taken;
        }
    }
}

/* A line stands for no more places than it has room for, so a new fault that is like a known one
 * does not pass beside it. */
static const struct line *line_with_room(const struct sighting *sighting, const char *spelling)
{
    for (int takes_room = false; takes_room <= true; takes_room++) {
        EACH(line, lines) {
            const char *const source = line->entry && !reads_alike(line->entry, spelling)
                                           ? lines_if_spelled(line->entry, sighting)
                                           : NULL;
            count_t *const accepted = source ? &entry_for(&line->accepted, source)->count : NULL;
            if (accepted == NULL || (*accepted == 0 && (!takes_room || line->used == line->places)))
                continue;
            line->used += *accepted == 0;
            line->occurs = true;
            *accepted = 1;
            return line;
        }
    }
    return NULL;
}

static void match_spelled(struct entry *entry)
{
    const struct line *line = NULL;
    EACH(sighting, entry->sightings)
        if ((line = line_with_room(sighting, entry->known.text)) == NULL)
            break;
    if (line != NULL)
        entry->known = (struct known_entry){entry->known.text, 0, line->where};
}

void known_match(void)
{
    EACH(entry, entries)
        match_alike(*entry);
    EACH(entry, entries)
        if ((*entry)->known.line == NULL)
            match_spelled(*entry);
}
