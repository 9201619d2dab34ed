/* The library's one way to speak. It does not use the stream, which may be locked or closed. */
#include "say.h"

#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/uio.h>
#include <unistd.h>

enum { MOST_SAID = 1024 };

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
void sgi_log(struct sweep_record record, const char *text)
{
    static char zeros[8];
    const int saved_errno = errno;
    const int file = sgi_is_logging() ? open(log_path, O_WRONLY | O_APPEND | O_CLOEXEC) : -1;
    if (file >= 0) {
        const size_t length = strlen(text), padding = sizeof zeros - length % sizeof zeros;
        struct iovec parts[] = {{&record, sizeof record}, {NULL, length}, {zeros, padding}};
        memcpy(&parts[1].iov_base, &text, sizeof text);
        record.bytes = (uint32_t)(sizeof record + length + padding);
        record.pid = record.pid != 0 ? record.pid : getpid();
        (void)!writev(file, parts, 3);
        close(file);
    }
    errno = saved_errno;
}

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
    sgi_log((struct sweep_record){.type = RECORD_MESSAGE}, line);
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
