/* See text.h. */
#include "text.h"

#include <stdarg.h>
#include <time.h>

void *grown(void *array, size_t count, size_t size)
{
    void *const moved = realloc(array, count * size);
    if (moved == NULL)
        quit("out of memory");
    return moved;
}

char *formatted(const char *format, ...)
{
    char *text = NULL;
    va_list arguments;
    va_start(arguments, format);
    if (vasprintf(&text, format, arguments) < 0)
        quit("out of memory");
    va_end(arguments);
    return text;
}

FILE *open_text(char **text, size_t *bytes)
{
    FILE *const out = open_memstream(text, bytes);
    if (out == NULL)
        quit("out of memory");
    return out;
}

void close_text(FILE *out)
{
    if (fclose(out) != 0)
        quit("out of memory");
}

char *read_file(const char *path, size_t *bytes)
{
    enum { MOST_BYTES = 1 << 20 };
    char *const text = grown(NULL, MOST_BYTES + 1, 1);
    FILE *const in = fopen(path, "re");
    const size_t length = in != NULL ? fread(text, 1, MOST_BYTES, in) : 0;
    if (in != NULL)
        fclose(in);
    text[length] = '\0';
    if (bytes != NULL)
        *bytes = length;
    return text;
}

void add_line(char *list, size_t room, const char *format, ...)
{
    char line[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line - 1, format, arguments);
    va_end(arguments);
    memcpy(line + line_length(line), "\n", 2);
    if (strstr(list, line) == NULL && strlen(list) + strlen(line) < room)
        memcpy(list + strlen(list), line, strlen(line) + 1);
}

void print_word(FILE *out, const char *word)
{
    static const char plain[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-+.,/:@";
    if (*word != '\0' && word[strspn(word, plain)] == '\0') {
        fputs(word, out);
        return;
    }
    fputc('\'', out);
    for (; *word != '\0'; word++) {
        if (*word == '\'')
            fputs("'\\'", out);
        fputc(*word, out);
    }
    fputc('\'', out);
}

count_t hash_of(count_t hash, const char *text, size_t bytes)
{
    const count_t fnv_prime = 0x100000001B3U;
    for (size_t i = 0; i < bytes; i++)
        hash = (hash ^ (unsigned char)text[i]) * fnv_prime + 1;
    return hash;
}

double now_seconds(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

bool line_has_any(const char *line, const char *const *pieces)
{
    while (*pieces != NULL && find_in_line(line, *pieces) == NULL)
        pieces++;
    return *pieces != NULL;
}
