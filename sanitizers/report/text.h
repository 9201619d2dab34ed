/* Strings, lists and maps. Whatever needs memory exits with status 2 if there is none. */
#ifndef REPORT_TEXT_H
#define REPORT_TEXT_H

#include "../../lib/src/base/base.h"

#include <stdio.h>

#define COUNT(array) (sizeof(array) / sizeof *(array))

typedef unsigned long long count_t;

void *need(void *allocated);

/* A list is a struct of `at` and `count`. This adds an item, and evaluates `list` often. */
#define LIST(type)                                                                                 \
    struct {                                                                                       \
        type *at; /* NOLINT(bugprone-macro-parentheses) */                                         \
        size_t count;                                                                              \
    }
#define APPEND(list, ...)                                                                          \
    ((list).at = with_room_for_one((list).at, (list).count, sizeof(__typeof__(*(list).at))),       \
     (list).at[(list).count] = (__VA_ARGS__), (list).count++)
/* NOLINTBEGIN(bugprone-macro-parentheses): the first is a name */
#define EACH(item, list)                                                                           \
    for (__typeof__(&*(list).at) item = (list).at; item && item < (list).at + (list).count; item++)
/* NOLINTEND(bugprone-macro-parentheses) */
void *with_room_for_one(void *array, size_t count, size_t size);

/* The entry for a key, which is made and zeroed if it is new. An empty map is NULL. */
struct map_entry {
    const char *key;
    union {
        void *value;
        const void *constant;
    };
    count_t count;
};
struct map_entry *entry_for(void **map, const char *key);
void clear_map(void **map);

/* The string lasts for ever, and equal ones have the same address. */
const char *text(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* For a text that grows long. *string is NULL at first, and the caller frees it. */
void append_text(char **string, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* The whole file, with a 0 after it; "" if it cannot be read. The caller frees it. */
char *read_file(const char *path, size_t *bytes);

/* For a file that a person has written: each kind of line end becomes "\n", and a byte order mark
 * is dropped. Returns NULL, or a message that says why it cannot be read. The caller frees
 * *content. */
const char *read_text_file(const char *path, char **content);

/* Without the white space around it. */
const char *trimmed(const char *start, size_t length);

/* Adds a line to a text, unless it is there. */
void add_line(const char **lines, const char *line);
void add_lines(const char **lines, const char *more);

/* For a shell. */
const char *quoted(const char *word);

count_t hash_bytes(count_t hash, const char *start, size_t bytes);
double now_seconds(void);

static inline int line_length(const char *line)
{
    return (int)strcspn(line, "\n");
}

static inline const char *next_line(const char *line)
{
    const char *const end = strchrnul(line, '\n');
    return end + (*end != '\0');
}

/* What follows `start`, or NULL if the string begins otherwise. */
static inline const char *after(const char *string, const char *start)
{
    return strncmp(string, start, strlen(start)) == 0 ? string + strlen(start) : NULL;
}

static inline const char *base_name(const char *path)
{
    const char *const slash = strrchr(path, '/');
    return slash != NULL ? slash + 1 : path;
}

/* Each takes a list of words with a space between. */
bool is_any(const char *string, const char *words);
bool starts_with_any(const char *string, const char *words);

#endif
