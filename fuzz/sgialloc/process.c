/* See process.h. */
#include "process.h"

#include "../interpreter/interpreter.h"

#include <limits.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

enum { ENGINE_SECONDS = 10 };
#define PARCEL_VARIABLE "TRACE_PARCEL"

/* NOLINTBEGIN(bugprone-reserved-identifier): libFuzzer's counters, if the program has any */
extern __attribute__((weak)) char __start___sancov_cntrs[], __stop___sancov_cntrs[];
#define COUNTERS __start___sancov_cntrs
#define COUNTER_BYTES ((size_t)(__stop___sancov_cntrs - __start___sancov_cntrs))
/* NOLINTEND(bugprone-reserved-identifier) */

/* What parent and child share. After the operations come their figures, then the counters. */
struct parcel {
    struct progress progress;
    struct trace trace;
    struct op ops[];
};

static bool is_unclaimed;

static size_t *figures_of(struct parcel *parcel)
{
    return (size_t *)(void *)(parcel->ops + parcel->trace.count);
}

bool process_claim(void)
{
    const bool may = is_unclaimed;
    is_unclaimed = false;
    return may;
}

static struct parcel *map_parcel(int file, size_t bytes)
{
    void *const p = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    insist(p == MAP_FAILED ? errno : 0, "share memory with a child");
    return p;
}

/* The counters lie between ASan's red zones. */
NO_SANITIZE static void copy_counters(volatile char *to, const char *from)
{
    for (size_t i = 0; i < COUNTER_BYTES; i++)
        to[i] = from[i];
}

static void set_number(const char *name, const char *prefix, int file)
{
    char text[32];
    snprintf(text, sizeof text, "%s%d", prefix, file);
    setenv(name, text, 1);
}

/* An emulator may be unable to. */
static _Noreturn void start_anew(int file)
{
    char program[PATH_MAX] = "";
    set_number(PARCEL_VARIABLE, "", file);
    set_number("SGI_RECORD", "/proc/self/fd/", memfd_create("recording", 0));
    if (readlink("/proc/self/exe", program, sizeof program - 1) > 0)
        execl(program, program, (char *)NULL);
    refuse_trace("to record, it must start %s anew: %s", program, strerror(errno));
}

__attribute__((constructor)) static void open_parcel(void)
{
    const char *const number = getenv(PARCEL_VARIABLE);
    struct stat status;
    if (number == NULL || fstat((int)strtol(number, NULL, 10), &status) != 0)
        return;
    struct parcel *const parcel = map_parcel((int)strtol(number, NULL, 10), (size_t)status.st_size);
    progress = &parcel->progress;
    parcel->trace.ops = parcel->ops;
    figures_found = figures_of(parcel);
    is_unclaimed = true;
    run_trace(&parcel->trace);
    _exit(0);
}

static bool is_recorded(const struct trace *trace)
{
    for (size_t i = 0; i < trace->count; i++)
        if (trace->ops[i].code == OP_DEFAULT_POOL)
            return (trace->ops[i].args[1] & DEFAULT_RECORD) != 0;
    return false;
}

void process_run(const struct trace *trace, void (*run)(const struct trace *trace))
{
    if (is_unclaimed) {
        run(trace);
        return;
    }
    const size_t op_bytes = trace->count * sizeof *trace->ops;
    const size_t figure_bytes = trace->count * sizeof *figures_found;
    const size_t bytes = sizeof(struct parcel) + op_bytes + figure_bytes + COUNTER_BYTES;
    const int file = memfd_create("parcel", 0);
    insist(file < 0 || ftruncate(file, (off_t)bytes) != 0 ? errno : 0, "share memory with a child");
    struct parcel *const parcel = map_parcel(file, bytes);
    char *const counters = (char *)parcel->ops + op_bytes + figure_bytes;
    parcel->trace = *trace;
    memcpy(parcel->ops, trace->ops, op_bytes);
    const bool brings_figures = figures_found != NULL && is_recorded(trace); /* past an exec */
    if (brings_figures)
        memcpy(figures_of(parcel), figures_found, figure_bytes);
    fflush(NULL);
    /* The child takes over the time limit, so that a hang is known by its line. */
    const struct itimerval never = {0};
    struct itimerval patience;
    setitimer(ITIMER_REAL, &never, &patience);
    const pid_t child = fork();
    if (child == 0) {
        prctl(PR_SET_PDEATHSIG, (unsigned long)SIGKILL);
        signal(SIGABRT, SIG_DFL);
        signal(SIGALRM, SIG_DFL);
        const bool ticks = patience.it_interval.tv_sec != 0;
        alarm(ticks || !timerisset(&patience.it_value) ? ENGINE_SECONDS
                                                       : (unsigned)patience.it_value.tv_sec + 1);
        progress = &parcel->progress;
        if (is_recorded(trace))
            start_anew(file);
        is_unclaimed = true;
        run(trace);
        copy_counters(counters, COUNTERS);
        fflush(NULL);
        _exit(0);
    }
    int status;
    while (child < 0 || waitpid(child, &status, 0) != child)
        insist(errno == EINTR ? 0 : errno, "run a child");
    setitimer(ITIMER_REAL, &patience, NULL);
    *progress = parcel->progress;
    if (brings_figures)
        memcpy(figures_found, figures_of(parcel), figure_bytes);
    copy_counters(COUNTERS, counters);
    munmap(parcel, bytes);
    close(file);
    if (WIFEXITED(status) && WEXITSTATUS(status) == STATUS_TROUBLE)
        _exit(STATUS_TROUBLE);
    if (WIFSIGNALED(status) && WTERMSIG(status) == SIGALRM)
        broken("hang", "the trace did not end in time");
    if (status != 0)
        abort();
}
