/* The library's one way to speak. It does not use the stream, which may be locked or closed. */
#include "say.h"

#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

enum { MOST_SAID = 1024 };

static void replace_any(char *text, const char *these, char by)
{
    for (char *at = text; (at = strpbrk(at, these)) != NULL;)
        *at = by;
}

/* A quoted setting must not break the line. */
static void say_line(const char *prefix, char *text)
{
    replace_any(text, "\r\n", ' ');
    char line[MOST_SAID + sizeof "SUMMARY: sgialloc: \n"];
    const int length = snprintf(line, sizeof line, "%ssgialloc: %s\n", prefix, text);
    const ssize_t written = write(STDERR_FILENO, line, (size_t)length);
    (void)written; /* there is nowhere left to complain */
}

void sgi_say(const char *format, ...)
{
    const int saved_errno = errno;
    char text[MOST_SAID];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    say_line("", text);
    errno = saved_errno;
}

void sgi_say_summary(const char *kind, const char *place)
{
    char text[MOST_SAID];
    const size_t length = (size_t)snprintf(text, sizeof text, "%s", kind);
    replace_any(text, " ", '-');
    (void)snprintf(text + length, sizeof text - length, " %s", place);
    say_line("SUMMARY: ", text);
}
