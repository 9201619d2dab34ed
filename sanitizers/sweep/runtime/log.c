/* See log.h. */
#include "log.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/uio.h>
#include <unistd.h>

static char log_path[1024];

void sgi_log_start(const char *path)
{
    (void)snprintf(log_path, sizeof log_path, "%s", path);
}

const char *sgi_log_path(void)
{
    return log_path;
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
