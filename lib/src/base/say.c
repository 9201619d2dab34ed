/* Messages do not use the stream, which may be locked or closed. */
#include "say.h"

#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

void sgi_say(const char *format, ...)
{
    const int saved_errno = errno;
    char text[512];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    /* A quoted setting must not break the line. */
    for (char *at = text; (at = strpbrk(at, "\r\n")) != NULL;)
        *at = ' ';
    char line[sizeof text + sizeof "sgialloc: \n"];
    const int length = snprintf(line, sizeof line, "sgialloc: %s\n", text);
    const ssize_t written = write(STDERR_FILENO, line, (size_t)length);
    (void)written; /* there is nowhere left to complain */
    errno = saved_errno;
}
