/* The library's one way to speak. It does not use the stream, which may be locked or closed. */
#include "say.h"

#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

enum { MOST_SAID = 1024 };

static void replace_any(char *text, const char *these, char by)
{
    for (char *at = text; (at = strpbrk(at, these)) != NULL;)
        *at = by;
}

static char log_path[MOST_SAID];

void sgi_log_start(const char *path)
{
    (void)snprintf(log_path, sizeof log_path, "%s", path);
}

bool sgi_is_logging(void)
{
    return *log_path != '\0';
}

/* The file is opened each time, since a program may close descriptors that are not its own. */
static void log_line(const char *prefix, const char *text)
{
    const int file = sgi_is_logging() ? open(log_path, O_WRONLY | O_APPEND | O_CLOEXEC) : -1;
    if (file < 0)
        return;
    char line[MOST_SAID + sizeof "==2147483647== SUMMARY: sgialloc: \n"];
    const int length =
        snprintf(line, sizeof line, "==%d== %ssgialloc: %s\n", getpid(), prefix, text);
    const ssize_t written = write(file, line, (size_t)length);
    (void)written;
    close(file);
}

void sgi_log(const char *format, ...)
{
    if (!sgi_is_logging())
        return;
    const int saved_errno = errno;
    char text[MOST_SAID];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    log_line("", text);
    errno = saved_errno;
}

/* A quoted setting must not break the line. */
static void say_line(const char *prefix, char *text)
{
    replace_any(text, "\r\n", ' ');
    log_line(prefix, text);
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
