/* Each thread gets a signal, and waits in its handler. Workers often block all signals, so this
 * borrows one that libc keeps for itself, and lets no program block. */
#include "stop_threads.h"

#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { LIBC_SIGNAL = 33, MOST_THREADS = 1 << 12, PAUSE_MICROSECONDS = 200 };

static struct stopped_thread *stopped;
static atomic_bool holding_threads;
static atomic_int parked_threads;
static uintptr_t libc_action[8]; /* as the kernel has it */

static void park_thread(int number)
{
    const int saved_errno = errno, id = (int)syscall(SYS_gettid);
    (void)number;
    parked_threads++;
    for (size_t i = 0; holding_threads && i < MOST_THREADS && stopped[i].id != 0; i++) {
        if (stopped[i].id == id) {
            stopped[i].frame = (uintptr_t)__builtin_frame_address(0);
            stopped[i].descriptor = (uintptr_t)pthread_self();
            stopped[i].parked = true;
        }
    }
    while (holding_threads) /* usleep is a point of cancellation */
        syscall(SYS_ppoll, NULL, 0, &(long[2]){0, 1000000}, NULL, 0);
    parked_threads--;
    errno = saved_errno;
}

/* sigaction refuses that signal, so it prepares the kernel's form of our action on another. */
static bool borrow_signal(void)
{
    uintptr_t ours[8] = {0};
    struct sigaction action = {.sa_handler = park_thread, .sa_flags = SA_RESTART}, old;
    sigfillset(&action.sa_mask);
    stopped = mmap(NULL, MOST_THREADS * sizeof *stopped, PROT_READ | PROT_WRITE,
                   MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return stopped != MAP_FAILED && sigaction(SIGRTMAX, &action, &old) == 0 &&
           syscall(SYS_rt_sigaction, SIGRTMAX, NULL, ours, _NSIG / 8) == 0 &&
           sigaction(SIGRTMAX, &old, NULL) == 0 &&
           syscall(SYS_rt_sigaction, LIBC_SIGNAL, ours, libc_action, _NSIG / 8) == 0;
}

/* The main thread stays listed after pthread_exit. */
static bool has_ended(int id)
{
    char text[128];
    (void)snprintf(text, sizeof text, "/proc/self/task/%d/stat", id);
    const int file = open(text, O_RDONLY | O_CLOEXEC);
    const ssize_t bytes = file >= 0 ? read(file, text, sizeof text - 1) : 0;
    if (file >= 0)
        close(file);
    text[bytes > 0 ? bytes : 0] = '\0';
    return strrchr(text, ')') == NULL || strrchr(text, ')')[2] == 'Z';
}

/* Asks a thread to stop, unless that was done. Returns whether it still runs. */
static bool ask_thread(struct stopped_threads *threads, int id)
{
    size_t i = 0;
    while (i < threads->count && threads->at[i].id != id)
        i++;
    if (id == 0 || id == syscall(SYS_gettid) || (i < threads->count && threads->at[i].parked) ||
        has_ended(id))
        return false;
    if (threads->at == NULL && borrow_signal())
        threads->at = stopped;
    if (threads->at != NULL && i == threads->count && i < MOST_THREADS) {
        threads->at[threads->count++].id = id;
        syscall(SYS_tgkill, getpid(), id, LIBC_SIGNAL);
    }
    return true;
}

/* A thread may start another before it stops, so the list is read until all in it have stopped. */
bool sgi_stop_threads(struct stopped_threads *threads)
{
    enum { MOST_ROUNDS = 1000000 / PAUSE_MICROSECONDS, LENGTH_AT = 16, NAME_AT = 19 };
    bool running = true;
    holding_threads = true;
    for (int round = 0; running && round < MOST_ROUNDS; round++) {
        const int folder = open("/proc/self/task", O_RDONLY | O_CLOEXEC);
        _Alignas(8) char names[2048];
        if (folder < 0)
            return false;
        running = false;
        for (long got; (got = syscall(SYS_getdents64, folder, names, sizeof names)) > 0;)
            for (const char *at = names; at < names + got;
                 at += *(const uint16_t *)(const void *)(at + LENGTH_AT))
                running |= ask_thread(threads, (int)strtol(at + NAME_AT, NULL, 10));
        close(folder);
        if (running)
            usleep(PAUSE_MICROSECONDS);
    }
    return !running;
}

/* Where a signal may be pending still, our handler stays. */
void sgi_resume_threads(const struct stopped_threads *threads)
{
    bool pending = false;
    holding_threads = false;
    while (parked_threads != 0)
        usleep(PAUSE_MICROSECONDS);
    for (size_t i = 0; i < threads->count; i++)
        pending |= !threads->at[i].parked && !has_ended(threads->at[i].id);
    if (threads->at != NULL && !pending) {
        syscall(SYS_rt_sigaction, LIBC_SIGNAL, libc_action, NULL, _NSIG / 8);
        munmap(stopped, MOST_THREADS * sizeof *stopped);
    }
}
