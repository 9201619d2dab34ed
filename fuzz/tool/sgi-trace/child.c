/* Traces run in a child, since a fault in the library may end it in any way at all. */
#include "tool.h"

#include <fcntl.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

enum { OPS_A_SECOND_AT_LEAST = 2000 };

unsigned patience_seconds = 20;

static bool in_quiet_child;

void *shared_memory(size_t bytes)
{
    void *const p = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    return or_die(p != MAP_FAILED ? p : NULL);
}

/* A sanitizer calls this before its report, which takes long to print. */
static void note_verdict(const char *name)
{
    snprintf(progress->invariant, sizeof progress->invariant, "%s", name);
    if (in_quiet_child)
        _exit(1);
}

/* NOLINTBEGIN(bugprone-reserved-identifier): the names are the sanitizers' */
__attribute__((weak)) const char *__asan_get_report_description(void);
void __asan_on_error(void);
void __ubsan_on_report(void);
void __tsan_on_report(const void *report);

void __asan_on_error(void)
{
    note_verdict(__asan_get_report_description());
}

void __ubsan_on_report(void)
{
    note_verdict("undefined-behaviour");
}

void __tsan_on_report(const void *report)
{
    (void)report;
    note_verdict("race");
}
/* NOLINTEND(bugprone-reserved-identifier) */

/* Only round the runs, so that a file that cannot be read is still reported. */
static void hush(bool on)
{
    static int voice, silence;
    if (!in_quiet_child)
        return;
    if (voice == 0) {
        voice = dup(STDERR_FILENO);
        silence = open("/dev/null", O_WRONLY);
    }
    if (voice > 0 && silence >= 0)
        dup2(on ? silence : voice, STDERR_FILENO);
}

void run_limited(const struct trace *trace)
{
    hush(true);
    alarm(patience_seconds + (unsigned)(trace->count / OPS_A_SECOND_AT_LEAST));
    run_trace(trace);
    alarm(0);
    hush(false);
}

const char *run_in_child(void (*work)(const void *arg), const void *arg, bool quiet)
{
    static struct progress *shared;
    if (shared == NULL)
        progress = shared = shared_memory(sizeof *shared);
    *progress = (struct progress){0};
    fflush(NULL);
    int status;
    const pid_t child = fork();
    if (child == 0) {
        in_quiet_child = quiet;
        work(arg);
        hush(true);
        snprintf(progress->invariant, sizeof progress->invariant,
                 "leak"); /* if the status is not 0 after all */
        exit(0);
    }
    if (child < 0 || waitpid(child, &status, 0) != child) {
        perror("cannot run a child");
        exit(STATUS_TROUBLE);
    }
    if (WIFEXITED(status) && WEXITSTATUS(status) == STATUS_TROUBLE &&
        strcmp(progress->invariant, REFUSED) != 0)
        exit(STATUS_TROUBLE);
    if (status == 0)
        return NULL;
    if (progress->invariant[0] != '\0')
        return progress->invariant;
    return WIFSIGNALED(status) && WTERMSIG(status) == SIGALRM ? "hang" : "crash";
}
