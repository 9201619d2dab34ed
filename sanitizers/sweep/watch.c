/* A parent may hide how its child died, so the keeper follows every process with ptrace. It stops
 * them only at a fork, an exec or a signal, and changes nothing in them. */
#include "run.h"

#include "binary.h"
#include "text.h"

#include <limits.h>
#include <signal.h>
#include <stdint.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

static struct process *find_process(const struct run *run, pid_t pid)
{
    for (size_t i = run->count; i-- != 0;)
        if (run->processes[i]->pid == pid)
            return run->processes[i];
    return NULL;
}

struct process *process_of(struct run *run, pid_t pid)
{
    struct process *process = find_process(run, pid);
    if (process == NULL) {
        process = grown(NULL, 1, sizeof *process);
        *process = (struct process){.pid = pid};
        run->processes = grown(run->processes, run->count + 1, sizeof(struct process *));
        run->processes[run->count++] = process;
    }
    return process;
}

void note_trouble(struct run *run, struct process *process)
{
    if (process->order == 0)
        process->order = ++run->troubles;
}

static bool request(long what, pid_t pid, uintptr_t data)
{
    return syscall(SYS_ptrace, what, (long)pid, 0L, data) == 0;
}

bool start_watching(pid_t child)
{
    return request(PTRACE_SEIZE, child,
                   PTRACE_O_TRACEFORK | PTRACE_O_TRACEVFORK | PTRACE_O_TRACECLONE |
                       PTRACE_O_TRACEEXEC | PTRACE_O_EXITKILL);
}

/* ---- What /proc says ---- */

static char *read_about(pid_t pid, const char *name, size_t *bytes)
{
    char path[64];
    snprintf(path, sizeof path, "/proc/%d/%s", pid, name);
    return read_file(path, bytes);
}

static pid_t process_of_thread(pid_t thread)
{
    char *const status = read_about(thread, "status", NULL);
    const char *const field = strstr(status, "\nTgid:");
    const pid_t pid = field != NULL ? (pid_t)strtol(field + strlen("\nTgid:"), NULL, 10) : thread;
    free(status);
    return pid;
}

/* Valgrind's file is that of its tool. The program is the first word after the options. */
static void identify(struct process *process)
{
    char link[64], path[PATH_MAX] = "";
    snprintf(link, sizeof link, "/proc/%d/exe", process->pid);
    if (readlink(link, path, sizeof path - 1) < 0)
        return;
    process->under_valgrind = strstr(path, "/valgrind/") != NULL && strstr(path, "-linux") != NULL;
    process->program = formatted("%s", path);
    size_t bytes = 0;
    char *const words =
        process->under_valgrind ? read_about(process->pid, "cmdline", &bytes) : NULL;
    for (size_t at = bytes != 0 ? strlen(words) + 1 : 0; at < bytes; at += strlen(words + at) + 1) {
        if (words[at] != '-') {
            process->program = find_program(words + at);
            break;
        }
    }
    free(words);
}

static const char *variable_in(const char *environment, size_t bytes, const char *start)
{
    for (size_t at = 0; at < bytes; at += strlen(environment + at) + 1)
        if (after(environment + at, start) != NULL)
            return environment + at;
    return "";
}

/* "(file+0xoffset)" for the instruction at which a thread has stopped, or NULL. */
static char *place_of_thread(pid_t thread)
{
    char *const registers = read_about(thread, "syscall", NULL);
    char *const maps = read_about(thread, "maps", NULL);
    const char *const last = strrchr(registers, ' ');
    const count_t address = last != NULL ? strtoull(last, NULL, 16) : 0;
    char *place = NULL;
    for (const char *line = maps; *line != '\0' && place == NULL; line = next_line(line)) {
        char *end = NULL;
        const char *const name = find_in_line(line, "/");
        if (strtoull(line, &end, 16) > address || strtoull(end + 1, NULL, 16) <= address || !name)
            continue;
        char *const file = formatted("%.*s", line_length(name), name);
        const char *first = maps;
        while (find_in_line(first, file) == NULL)
            first = next_line(first);
        const count_t base = has_fixed_address(file) ? 0 : strtoull(first, NULL, 16);
        place = formatted("(%s+0x%llx)\n", file, address - base);
        free(file);
    }
    free(maps);
    free(registers);
    return place;
}

/* ---- Events ---- */

static bool is_asked_for(const struct process *process)
{
    return process->program != NULL &&
           (subject.only == NULL || strcmp(subject.only, base_name(process->program)) == 0);
}

static void expect_preload(struct run *run, struct process *process)
{
    if (process->awaits_preload)
        NOT_SERVED(run, "%s ran without the sweep's LD_PRELOAD or its variables", process->program);
    process->awaits_preload = false;
}

/* A wrapper may change what the sweep has set. */
static void check_environment(struct run *run, const char *program, const char *variables,
                              size_t bytes)
{
    const bool logs = *variable_in(variables, bytes, SWEEP_LOG_VARIABLE "=") != '\0';
    if (!subject.preload && !logs && has_library(program))
        NOT_SERVED(run, "%s was started without the sweep's variables", program);
    if (!subject.preload && changes_identity(program) && has_library(program))
        NOT_SERVED(run, "%s is set-uid or set-gid, so the library ignores the sweep", program);
    const char *const leaks = variable_in(variables, bytes, "LSAN_OPTIONS=");
    const char *const on = strstr(leaks, "detect_leaks=1");
    if (!subject.no_leaks && has_sanitizer(program) &&
        (strstr(on != NULL ? on : leaks, "detect_leaks=0") != NULL ||
         (on == NULL && strstr(variable_in(variables, bytes, "ASAN_OPTIONS="), "detect_leaks=0"))))
        NOT_SERVED(run, "%s was started with detect_leaks=0; accept that with --no-leaks", program);
}

/* False if the process is to be let go. LeakSanitizer must trace its own threads, and a sanitizer
 * reports its crashes anyway. */
static bool take_exec(struct run *run, struct process *process)
{
    expect_preload(run, process);
    process->replaced |= process->failed;
    identify(process);
    if (process->program == NULL)
        return true;
    size_t bytes = 0;
    char *const variables = read_about(process->pid, "environ", &bytes);
    const bool sanitized = has_sanitizer(process->program) ||
                           strstr(variable_in(variables, bytes, "LD_PRELOAD="), "san.so") != NULL;
    if (is_first_run(run))
        check_environment(run, process->program, variables, bytes);
    if (is_first_run(run) && subject.preload && is_asked_for(process)) {
        const char *const obstacle = obstacle_to_preload(process->program);
        process->awaits_preload = obstacle == NULL;
        if (obstacle != NULL)
            NOT_SERVED(run, "%s %s", process->program, obstacle);
    }
    free(variables);
    return !sanitized;
}

/* A handler of the program's may turn a crash into an exit status. */
static void take_signal(struct run *run, pid_t thread, int number)
{
    siginfo_t info;
    if ((number != SIGSEGV && number != SIGBUS && number != SIGILL && number != SIGFPE &&
         number != SIGABRT) ||
        !request(PTRACE_GETSIGINFO, thread, (uintptr_t)&info))
        return;
    struct process *const process = process_of(run, process_of_thread(thread));
    if (process->under_valgrind || (number == SIGABRT ? process->caught != 0 : info.si_code <= 0))
        return;
    free(process->caught_at);
    process->caught = number;
    process->caught_at = place_of_thread(thread);
    note_trouble(run, process);
}

static void take_newcomer(struct run *run, pid_t thread)
{
    if (process_of_thread(thread) != thread) {
        run->trial->threads = true;
        return;
    }
    struct process *const process = process_of(run, thread);
    process->traced = true;
    identify(process);
}

static void take_end(struct run *run, struct process *process, int status)
{
    enum { NOT_STARTED = 127 };
    process->gone = true;
    if (WIFSIGNALED(status)) {
        process->death = WTERMSIG(status);
        note_trouble(run, process);
        return;
    }
    if (WEXITSTATUS(status) != NOT_STARTED)
        expect_preload(run, process);
    if (process == run->processes[0])
        run->trial->exit_status = WEXITSTATUS(status);
}

void take_status(struct run *run, pid_t pid, int status)
{
    const int event = status >> 16, number = WSTOPSIG(status);
    if (!WIFSTOPPED(status)) {
        if (find_process(run, pid) != NULL)
            take_end(run, find_process(run, pid), status);
    } else if (event == PTRACE_EVENT_STOP && number != SIGTRAP) {
        request(PTRACE_LISTEN, pid, 0); /* job control */
    } else if (event == PTRACE_EVENT_EXEC) {
        struct process *const process = process_of(run, pid);
        process->traced = take_exec(run, process);
        request(process->traced ? PTRACE_CONT : PTRACE_DETACH, pid, 0);
    } else {
        if (event == PTRACE_EVENT_STOP)
            take_newcomer(run, pid);
        else if (event == 0)
            take_signal(run, pid, number);
        request(PTRACE_CONT, pid, event == 0 ? (uintptr_t)number : 0);
    }
}

/* The library's handler logs the stack, and then raises the signal a second time. */
void ask_for_stack(struct process *process)
{
    enum { MOST_TRIES = 1000 };
    process->hung = kill(process->pid, SIGSYS) == 0;
    for (int tries = 0, seen = 0, status = 0; tries < MOST_TRIES; tries++) {
        if (waitpid(process->pid, &status, WNOHANG | __WALL) <= 0) {
            usleep(1000);
            continue;
        }
        const int number = status >> 16 == 0 ? WSTOPSIG(status) : 0;
        if (!WIFSTOPPED(status) || (number == SIGSYS && ++seen == 2))
            return;
        request(PTRACE_CONT, process->pid, (uintptr_t)number);
    }
}
