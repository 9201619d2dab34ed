/* A parent may hide how its child died, so the supervisor follows every process with ptrace. It
 * stops them only at a fork, an exec or a signal, and changes nothing in them. */
#include "supervisor.h"

#include "program.h"

#include <limits.h>
#include <signal.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

static bool request(long what, pid_t pid, uintptr_t data)
{
    return syscall(SYS_ptrace, what, (long)pid, 0L, data) == 0;
}

bool start_tracing(pid_t child)
{
    return request(PTRACE_SEIZE, child,
                   PTRACE_O_TRACEFORK | PTRACE_O_TRACEVFORK | PTRACE_O_TRACECLONE |
                       PTRACE_O_TRACEEXEC | PTRACE_O_EXITKILL);
}

/* ---- What /proc says ---- */

static pid_t process_of(pid_t thread)
{
    char *const status = read_file(text("/proc/%d/status", thread), NULL);
    const char *const field = strstr(status, "\nTgid:");
    const pid_t pid = field != NULL ? (pid_t)strtol(field + strlen("\nTgid:"), NULL, 10) : thread;
    free(status);
    return pid;
}

/* In a process's "environ" or "cmdline": what follows `start` in the first string that has it; for
 * a `start` of NULL, the first argument that is no option. Else "". */
static const char *find_string(pid_t pid, const char *file, const char *start)
{
    size_t bytes = 0;
    char *const strings = read_file(text("/proc/%d/%s", pid, file), &bytes);
    const char *found = NULL;
    for (const char *at = strings; at < strings + bytes && found == NULL; at += strlen(at) + 1)
        found = start != NULL ? after(at, start) : at != strings && *at != '-' ? at : NULL;
    found = text("%s", found != NULL ? found : "");
    free(strings);
    return found;
}

/* Valgrind's launcher sets that variable for its tool, which is a static program and hides it from
 * the one that it runs. */
static const char *identify(pid_t pid, bool *under_valgrind)
{
    char path[PATH_MAX] = "";
    (void)!readlink(text("/proc/%d/exe", pid), path, sizeof path - 1);
    *under_valgrind = *find_string(pid, "environ", "VALGRIND_LAUNCHER=") != '\0';
    return *under_valgrind ? find_program(find_string(pid, "cmdline", NULL)) : text("%s", path);
}

/* ---- Events ---- */

/* A wrapper may change what the sweep has set. */
static const char *obstacle_in_environment(pid_t pid, const char *program)
{
    if (!options.malloc && has_library(program) && !*find_string(pid, "environ", LOG_VARIABLE "="))
        return "was started without the sweep's variables";
    const char *const leaks = find_string(pid, "environ", "LSAN_OPTIONS=");
    const char *const on = strstr(leaks, "detect_leaks=1");
    if (!options.no_leaks && has_leak_sanitizer(program) &&
        (strstr(on != NULL ? on : leaks, "detect_leaks=0") != NULL ||
         (on == NULL && strstr(find_string(pid, "environ", "ASAN_OPTIONS="), "detect_leaks=0"))))
        return "was started with detect_leaks=0; accept that with --no-leaks";
    return NULL;
}

/* False if the process is to be let go, since LeakSanitizer must trace its own threads. */
static bool take_exec(const struct run *run, pid_t pid)
{
    bool under_valgrind = false;
    const char *const program = identify(pid, &under_valgrind);
    const bool examined =
        run->call == 0 && (!options.only || lists_program(options.only, base_name(program)));
    const char *obstacle = examined ? obstacle_in_file(program) : NULL;
    const char *const preloads = find_string(pid, "environ", "LD_PRELOAD=");
    const bool sanitized = has_leak_sanitizer(program) || strstr(preloads, "san.so");
    LOG(pid, EVENT_EXEC, program, .flag = under_valgrind,
        .number = (examined && options.malloc && !obstacle ? AWAITS_RUNTIME : 0U) |
                  (sanitized ? HAS_LEAK_SANITIZER : 0U));
    if (examined && (obstacle != NULL || (obstacle = obstacle_in_environment(pid, program))))
        LOG(pid, RECORD_UNSERVED, obstacle, .flag = false);
    else if (examined && (obstacle = lack_of_runtime(program, preloads)) != NULL)
        LOG(pid, RECORD_UNSERVED, obstacle, .flag = can_go_bare(program));
    return !sanitized;
}

/* A handler of the program's may turn a crash into an exit status. */
static void take_signal(pid_t thread, int number)
{
    siginfo_t info;
    const bool fault =
        number == SIGSEGV || number == SIGBUS || number == SIGILL || number == SIGFPE;
    if (number == SIGABRT ||
        (fault && request(PTRACE_GETSIGINFO, thread, (uintptr_t)&info) && info.si_code > 0))
        LOG(process_of(thread), EVENT_FAULT, "", .number = (uint64_t)number);
}

static void take_newcomer(pid_t thread)
{
    bool under_valgrind = false;
    const pid_t pid = process_of(thread);
    const char *const program = pid == thread ? identify(pid, &under_valgrind) : "";
    LOG(thread, pid == thread ? EVENT_FORK : EVENT_THREAD, program, .flag = under_valgrind);
}

/* A thread may die with its process before it first stops, and would then pass for a child. */
static void take_clone(pid_t parent)
{
    unsigned long made = 0;
    if (request(PTRACE_GETEVENTMSG, parent, (uintptr_t)&made) &&
        process_of((pid_t)made) != (pid_t)made)
        LOG((pid_t)made, EVENT_THREAD, "", .flag = false);
}

void take_status(const struct run *run, pid_t pid, int status)
{
    const int event = status >> 16, number = WSTOPSIG(status);
    if (!WIFSTOPPED(status)) {
        LOG(pid, EVENT_END, "", .number = (uint64_t)status);
    } else if (event == PTRACE_EVENT_STOP && number != SIGTRAP) {
        request(PTRACE_LISTEN, pid, 0); /* job control */
    } else if (event == PTRACE_EVENT_EXEC) {
        request(take_exec(run, pid) ? PTRACE_CONT : PTRACE_DETACH, pid, 0);
    } else {
        if (event == PTRACE_EVENT_STOP)
            take_newcomer(pid);
        else if (event == PTRACE_EVENT_CLONE)
            take_clone(pid);
        else if (event == 0)
            take_signal(pid, number);
        request(PTRACE_CONT, pid, event == 0 ? (uintptr_t)number : 0);
    }
}
