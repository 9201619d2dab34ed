/* See forks.h. */
#include "interpose.h"

#include "forks.h"
#include "heap.h"

#include <signal.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <time.h>

static unsigned long long command, own_pipes[2], milliseconds, guard_window;
static char *rest; /* of the list */
static struct {
    unsigned long long call, stack; /* a call of 0 ends the list */
    bool lasting;
    uint32_t index;
} planned = {.index = UINT32_MAX};

/* The parent's heap is each child's, so the guarded calls move along with the plan. */
static void plan_next(void)
{
    planned.index++;
    planned.call = strtoull(rest, &rest, 10);
    planned.lasting = *rest == '+';
    planned.stack = *rest != '\0' ? strtoull(rest + 1, &rest, 16) : 0;
    const unsigned long long before = guard_window - guard_window / 8;
    const unsigned long long first = planned.call > before ? planned.call - before : 1;
    if (guard_window != 0)
        sgi_guard_calls(first, planned.call != 0 ? first + guard_window : 0);
}

static void kill_after_time_limit(void)
{
    struct sigevent event = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGKILL};
    const struct itimerspec limit = {
        .it_value = {(time_t)(milliseconds / 1000), (long)(milliseconds % 1000) * 1000000 + 1}};
    int timer = 0;
    if (syscall(SYS_timer_create, CLOCK_MONOTONIC, &event, &timer) == 0)
        syscall(SYS_timer_settime, timer, 0, &limit, NULL);
}

/* Not by fork, so that the program gets no SIGCHLD, and none of its handlers runs. True in the
 * child. */
static bool fork_once(struct counted_call call)
{
    const char *const obstacle =
        (unsigned long long)getpid() != command
            ? "the call is made in a child of the command, as behind a script"
            : sgi_obstacle_to_fork(own_pipes);
    const long child = obstacle == NULL ? syscall(SYS_clone, 0, 0, 0, 0, 0) : -1;
    int status = 0;
    if (child == 0) {
        sgi_process.owner = getpid();
        sgi_log((struct sweep_record){.type = RECORD_FORKED,
                                      .flag = planned.index,
                                      .number = call.turn,
                                      .name = call.stack},
                "");
        kill_after_time_limit();
        sgi_confine();
        return true;
    }
    while (child > 0 && waitpid((pid_t)child, &status, __WALL) < 0 && errno == EINTR)
        continue;
    if (child > 0)
        sgi_log((struct sweep_record){.type = RECORD_JOINED, .number = (uint64_t)status}, "");
    else
        log_text(RECORD_NOT_FORKED, obstacle != NULL ? obstacle : "no process can be made");
    return false;
}

static enum fate fork_at(struct counted_call call)
{
    for (; planned.call != 0 && planned.call <= call.number; plan_next()) {
        if (planned.call == call.number && (planned.stack == 0 || planned.stack == call.stack)) {
            if (fork_once(call))
                return planned.lasting ? FATE_FAIL_ALWAYS : FATE_FAIL_ONCE;
        } else if ((unsigned long long)getpid() == command) {
            log_text(RECORD_NOT_FORKED,
                     "the order of the calls varies, or several processes make them");
        }
    }
    return FATE_NONE;
}

void sgi_forks_start(void)
{
    unsigned long long *const fields[] = {&command, own_pipes, own_pipes + 1, &milliseconds,
                                          &guard_window};
    if ((rest = sgi_kept_setting(FORKS_VARIABLE)) == NULL)
        return;
    for (size_t i = 0; i < sizeof fields / sizeof *fields; i++)
        *fields[i] = strtoull(rest, &rest, 10);
    plan_next();
    sgi_fork_at = fork_at;
}
