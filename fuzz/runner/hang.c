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

bool worker_await(pid_t worker, int socket, long limit_ms, bool is_hasty)
{
    size_t last_beat = heartbeat() - 1;
    long start_ms = 0, asleep_ms = 0, tick_ms = ms_on(CLOCK_MONOTONIC);
    while (poll(&(struct pollfd){.fd = socket, .events = POLLIN}, 1, TICK_MS) <= 0) {
        if (heartbeat() != last_beat) {
            last_beat = heartbeat();
            start_ms = processor_ms(worker);
            asleep_ms = 0;
        }
        const long now_ms = ms_on(CLOCK_MONOTONIC);
        if (awake_thread(worker) == 0) /* a long tick means that we were stopped, and saw nothing */
            asleep_ms += now_ms - tick_ms < HASTY_MS ? now_ms - tick_ms : HASTY_MS;
        tick_ms = now_ms;
        const long spent_ms = processor_ms(worker) - start_ms + asleep_ms;
        const bool is_reporting = progress->failure.name[0] != '\0';
        if (is_reporting ? spent_ms > REPORT_MS
                         : spent_ms > limit_ms || (is_hasty && asleep_ms > HASTY_MS))
            return false;
    }
    return true;
}
