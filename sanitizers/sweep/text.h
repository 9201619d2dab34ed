/* Strings, lines and the clock. Whatever needs memory quits if there is none. */
#ifndef SWEEP_TEXT_H
#define SWEEP_TEXT_H

#include "sweep.h"

#include <stdlib.h>
#include <string.h>

void *grown(void *array, size_t count, size_t size);
char *formatted(const char *format, ...) __attribute__((format(printf, 1, 2)));
FILE *open_text(char **text, size_t *bytes);
void close_text(FILE *out);

/* The start of a file, with a 0 after it; "" if it cannot be read. `bytes` may be NULL. */
char *read_file(const char *path, size_t *bytes);

/* Adds a line to a list, unless it is there or does not fit. */
void add_line(char *list, size_t room, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* For a shell. */
void print_word(FILE *out, const char *word);

count_t hash_of(count_t hash, const char *text, size_t bytes);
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

static inline const char *find_in_line(const char *line, const char *text)
{
    return memmem(line, (size_t)line_length(line), text, strlen(text));
}

/* What follows `start`, or NULL if the text begins otherwise. */
static inline const char *after(const char *text, const char *start)
{
    return strncmp(text, start, strlen(start)) == 0 ? text + strlen(start) : NULL;
}

static inline const char *base_name(const char *path)
{
    const char *const slash = strrchr(path, '/');
    return slash != NULL ? slash + 1 : path;
}

/* Whether the line holds any piece of a list that ends in NULL. */
bool line_has_any(const char *line, const char *const *pieces);

#endif
