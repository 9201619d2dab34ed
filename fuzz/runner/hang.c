/* See hang.h. */
#include "hang.h"

#include "../interpreter/verdict.h"

#include <dirent.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

enum { TICK_MS = 5, HASTY_MS = 15, REPORT_MS = 30000 };
/* A gigabyte in a trace is too much, and a call that has touched 8 MiB is at work. */
enum { MOST_PAGES = 1 << 18, BUSY_PAGES = 1 << 11 };

static long ms_on(clockid_t clock)
{
    struct timespec time = {0};
    clock_gettime(clock, &time);
    return time.tv_sec * 1000 + time.tv_nsec / 1000000;
}

static long processor_ms(pid_t worker)
{
    clockid_t clock;
    return clock_getcpuclockid(worker, &clock) == 0 ? ms_on(clock) : 0;
}

/* 0 if all are asleep. */
static long awake_thread(pid_t worker)
{
    char path[320];
    snprintf(path, sizeof path, "/proc/%d/task", (int)worker);
    DIR *const threads = opendir(path);
    long awake = 0;
    for (const struct dirent *entry; threads && !awake && (entry = readdir(threads)) != NULL;) {
        char status[512] = "";
        snprintf(path, sizeof path, "%s/stat", entry->d_name);
        const int file = entry->d_name[0] != '.' ? openat(dirfd(threads), path, O_RDONLY) : -1;
        if (file < 0)
            continue;
        if (read(file, status, sizeof status - 1) <= 0 || strstr(status, ") S ") == NULL)
            awake = strtol(entry->d_name, NULL, 10);
        close(file);
    }
    if (threads != NULL)
        closedir(threads);
    return awake;
}

void worker_abort(pid_t worker)
{
    const long thread = awake_thread(worker);
    syscall(SYS_tgkill, worker, thread != 0 ? thread : worker, SIGABRT);
}

static size_t heartbeat(void)
{
    const volatile struct progress *const record = progress;
    return record->work + record->op;
}

/* Its minor faults: a page that it has touched for the first time, if only to read. */
static long pages_touched(pid_t worker)
{
    char text[512];
    snprintf(text, sizeof text, "/proc/%d/stat", (int)worker);
    const int file = open(text, O_RDONLY);
    const ssize_t bytes = read(file, text, sizeof text - 1);
    close(file);
    text[bytes > 0 ? bytes : 0] = '\0';
    const char *field = strrchr(text, ')');
    for (int i = 0; i < 8 && field != NULL; i++)
        field = strchr(field + 1, ' ');
    return field != NULL ? strtol(field, NULL, 10) : 0;
}

enum answer worker_await(pid_t worker, int socket, struct limits limits)
{
    size_t last_beat = heartbeat() - 1;
    long start_ms = 0, asleep_ms = 0, tick_ms = ms_on(CLOCK_MONOTONIC);
    long first_pages = -1, start_pages = 0;
    while (poll(&(struct pollfd){.fd = socket, .events = POLLIN}, 1, TICK_MS) <= 0) {
        const long pages = limits.may_fill ? pages_touched(worker) : 0;
        first_pages = first_pages < 0 ? pages : first_pages;
        if (heartbeat() != last_beat) {
            last_beat = heartbeat();
            start_ms = processor_ms(worker);
            start_pages = pages;
            asleep_ms = 0;
        }
        const long now_ms = ms_on(CLOCK_MONOTONIC);
        if (awake_thread(worker) == 0) /* a long tick means that we were stopped, and saw nothing */
            asleep_ms += now_ms - tick_ms < HASTY_MS ? now_ms - tick_ms : HASTY_MS;
        tick_ms = now_ms;
        const long spent_ms = processor_ms(worker) - start_ms + asleep_ms;
        if (progress->failure.name[0] != '\0') { /* it is writing its report */
            if (spent_ms > REPORT_MS)
                return HANGS;
        } else if (pages - first_pages > MOST_PAGES) {
            return FILLS;
        } else if (spent_ms > limits.ms || (limits.is_hasty && asleep_ms > HASTY_MS)) {
            return pages - start_pages > BUSY_PAGES ? FILLS : HANGS;
        }
    }
    return ANSWERS;
}
