/* The library's one way to speak. It does not use the stream, which may be locked or closed. */
#include "say.h"

#include "hooks.h"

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
void sgi_say(const char *format, ...)
{
    const int saved_errno = errno;
    char line[MOST_SAID] = "sgialloc: ";
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(line + strlen(line), sizeof line - strlen(line), format, arguments);
    va_end(arguments);
    replace_any(line, "\r\n", ' ');
    sgi_hooks.said(line);
    const size_t length = strlen(line);
    line[length] = '\n';
    (void)!write(STDERR_FILENO, line, length + 1); /* there is nowhere left to complain */
    errno = saved_errno;
}

void sgi_say_summary(const char *kind, const char *place)
{
    char line[MOST_SAID], word[64];
    (void)snprintf(word, sizeof word, "%s", kind);
    replace_any(word, " ", '-');
    (void)snprintf(line, sizeof line, "SUMMARY: sgialloc: %s %.900s\n", word, place);
    (void)!write(STDERR_FILENO, line, strlen(line));
}
