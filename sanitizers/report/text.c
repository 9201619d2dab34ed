/* See text.h. */
#include "text.h"

#include <ctype.h>

#include <stdarg.h>
#include <time.h>
#include <unistd.h>

void *need(void *allocated)
{
    if (allocated == NULL) {
        fprintf(stderr, "%s: out of memory\n", program_invocation_short_name);
        exit(2);
    }
    return allocated;
}

/* The room doubles whenever the count is a power of two. */
void *with_room_for_one(void *array, size_t count, size_t size)
{
    return (count & (count - 1)) != 0 ? array : need(realloc(array, (2 * count + 1) * size));
}

/* A hash table that is at most half full. */
struct map {
    size_t count, room;
    struct slot {
        count_t hash;
        struct map_entry *entry;
    } slots[];
};

static struct slot *slot_for(struct map *map, count_t hash, const char *key)
{
    size_t i = (size_t)((hash ^ hash >> 32) % map->room);
    while (map->slots[i].entry != NULL &&
           (map->slots[i].hash != hash || strcmp(map->slots[i].entry->key, key) != 0))
        i = (i + 1) % map->room;
    return &map->slots[i];
}

static struct map *doubled(struct map *old)
{
    const size_t room = old != NULL ? 2 * old->room + 1 : 15;
    struct map *const map = need(calloc(1, sizeof *map + room * sizeof *map->slots));
    map->room = room;
    for (size_t i = 0; old != NULL && i < old->room; i++) {
        if (old->slots[i].entry != NULL) {
            *slot_for(map, old->slots[i].hash, old->slots[i].entry->key) = old->slots[i];
            map->count++;
        }
    }
    free(old);
    return map;
}

struct map_entry *entry_for(void **map, const char *key)
{
    struct map *table = *map;
    if (table == NULL || 2 * table->count >= table->room)
        *map = table = doubled(table);
    const size_t bytes = strlen(key) + 1;
    const count_t hash = hash_bytes(0, key, bytes);
    struct slot *const slot = slot_for(table, hash, key);
    if (slot->entry == NULL) {
        *slot = (struct slot){hash, need(malloc(sizeof *slot->entry + bytes))};
        *slot->entry = (struct map_entry){.key = memcpy(slot->entry + 1, key, bytes)};
        table->count++;
    }
    return slot->entry;
}

void clear_map(void **map)
{
    struct map *const table = *map;
    for (size_t i = 0; table != NULL && i < table->room; i++)
        free(table->slots[i].entry);
    free(table);
    *map = NULL;
}

const char *text(const char *format, ...)
{
    static void *all;
    char brief[512], *made = brief;
    va_list arguments;
    va_start(arguments, format);
    const int length = vsnprintf(brief, sizeof brief, format, arguments);
    va_end(arguments);
    va_start(arguments, format);
    const bool done = (size_t)length < sizeof brief || vasprintf(&made, format, arguments) >= 0;
    va_end(arguments);
    const char *const kept = entry_for(&all, need(done ? made : NULL))->key;
    if (made != brief)
        free(made);
    return kept;
}

void append_text(char **string, const char *format, ...)
{
    char *more = NULL;
    va_list arguments;
    va_start(arguments, format);
    const int length = vasprintf(&more, format, arguments);
    va_end(arguments);
    const size_t old = *string != NULL ? strlen(*string) : 0;
    *string = need(length >= 0 ? realloc(*string, old + (size_t)length + 1) : NULL);
    memcpy(*string + old, more, (size_t)length + 1);
    free(more);
}

char *read_file(const char *path, size_t *bytes)
{
    char *content = NULL, piece[1 << 14];
    size_t length = 0;
    FILE *const in = fopen(path, "re"), *const out = need(open_memstream(&content, &length));
    for (size_t got; in != NULL && (got = fread(piece, 1, sizeof piece, in)) != 0;)
        need(fwrite(piece, got, 1, out) == 1 ? out : NULL);
    if (in != NULL)
        fclose(in);
    fclose(out);
    if (bytes != NULL)
        *bytes = length;
    return need(content);
}

const char *read_text_file(const char *path, char **content)
{
    size_t bytes = 0;
    *content = read_file(path, &bytes);
    if (access(text("%s/", path), F_OK) == 0)
        return text("cannot read %s: it is a folder", path);
    if (access(path, R_OK) != 0)
        return text("cannot read %s: %s", path, strerror(errno));
    if (strlen(*content) != bytes)
        return text("%s is not text, or is in UTF-16; save it as UTF-8", path);
    char *out = *content;
    for (const char *at = after(out, "\xEF\xBB\xBF") ? out + 3 : out; *at != '\0'; at++)
        if (after(at, "\r\n") == NULL)
            *out++ = (char)(*at == '\r' ? '\n' : *at);
    *out = '\0';
    return NULL;
}

const char *trimmed(const char *start, size_t length)
{
    while (length != 0 && isspace((unsigned char)start[length - 1]))
        length--;
    for (; length != 0 && isspace((unsigned char)*start); length--)
        start++;
    return text("%.*s", (int)length, start);
}

void add_line(const char **lines, const char *line)
{
    if (strstr(*lines, text("%s\n", line)) == NULL)
        *lines = text("%s%s\n", *lines, line);
}

void add_lines(const char **lines, const char *more)
{
    for (; *more != '\0'; more = next_line(more))
        add_line(lines, text("%.*s", line_length(more), more));
}

const char *quoted(const char *word)
{
    static const char plain[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-+.,/:@";
    if (*word != '\0' && word[strspn(word, plain)] == '\0')
        return word;
    const char *result = "'";
    for (const char *quote; (quote = strchr(word, '\'')) != NULL; word = quote + 1)
        result = text("%s%.*s'\\''", result, (int)(quote - word), word);
    return text("%s%s'", result, word);
}

count_t hash_bytes(count_t hash, const char *start, size_t bytes)
{
    const count_t fnv_prime = 0x100000001B3U;
    for (size_t i = 0; i < bytes; i++)
        hash = (hash ^ (unsigned char)start[i]) * fnv_prime + 1;
    return hash;
}

double now_seconds(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

static bool matches_any(const char *string, const char *words, bool whole)
{
    for (size_t length; (length = strcspn(words, " ")) != 0; words += length + !!words[length])
        if (strncmp(string, words, length) == 0 && (!whole || string[length] == '\0'))
            return true;
    return false;
}

bool is_any(const char *string, const char *words)
{
    return matches_any(string, words, true);
}

bool starts_with_any(const char *string, const char *words)
{
    return matches_any(string, words, false);
}
