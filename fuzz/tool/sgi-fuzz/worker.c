#include "worker.h"

#include "../../host/adapter.h"
#include "../../host/host.h"
#include "../../host/interpose.h"
#include "../../host/stats.h"
#include "../../host/system.h"
#include "../../interpreter/interpreter.h"

#include <ctype.h>
#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum { TRACES_IN_A_LIFE = 10000, DESK_OPS = 1024 };
/* One call hangs if it takes this much processor time, or sleeps for this long. */
enum {
    TICK_MS = 5,
    HASTY_MS = 15,
    QUICK_MS = 100,
    PATIENT_MS = 3000,
    REPORT_MS = 30000,
    OUTPUT_BYTES = 65536
};

static struct desk {
    struct progress progress;
    volatile size_t pulse;
    volatile bool undefined;
    bool forgives_leaks, worn;
    struct trace trace;
    struct op ops[DESK_OPS];
    uint8_t outcomes[OUTCOMES], counters[];
} * desk;

bool worker_explains;

static pid_t worker;
static int line, output;
static size_t traces_run;
static char text[OUTPUT_BYTES];

/* ---- Coverage. AFL++'s is in shared memory, and needs no help. ---- */

static uint8_t *counters;
static size_t counter_count;
__attribute__((section("__libfuzzer_extra_counters"),
               used)) static uint8_t extra_counters[OUTCOMES];

/* NOLINTBEGIN(bugprone-reserved-identifier): the names are the sanitizers' and the linker's */
__attribute__((weak)) const char *__asan_get_report_description(void);
EXPORTED void __asan_on_error(void);
__attribute__((weak)) void __sanitizer_print_stack_trace(void);
__attribute__((weak)) void __sanitizer_set_death_callback(void (*callback)(void));
__attribute__((weak)) void __sanitizer_cov_8bit_counters_init(uint8_t *start, uint8_t *end);
EXPORTED void __wrap___sanitizer_cov_8bit_counters_init(uint8_t *start, uint8_t *end);

void __wrap___sanitizer_cov_8bit_counters_init(uint8_t *start, uint8_t *end)
{
    counters = start;
    counter_count = (size_t)(end - start);
    if (__sanitizer_cov_8bit_counters_init != NULL)
        __sanitizer_cov_8bit_counters_init(start, end);
}

/* ASan calls this before its report. */
void __asan_on_error(void)
{
    snprintf(progress->invariant, sizeof progress->invariant, "%s",
             __asan_get_report_description());
}
/* NOLINTEND(bugprone-reserved-identifier) */

void worker_pass_coverage(bool finished)
{
    if (finished) {
        unwatched_copy(counters, desk->counters, counter_count);
        unwatched_copy(extra_counters, desk->outcomes, OUTCOMES);
    }
    extra_counters[0] = 1; /* libFuzzer will not start unless its first inputs show something */
}

/* ---- The worker's side ---- */

/* An oracle or a sanitizer has said what there is to say, unless there is no invariant. */
/* NOLINTBEGIN(bugprone-signal-handler): the worker is lost in any case */
static void explain(int number)
{
    set_caller(HARNESS);
    if (progress->invariant[0] == '\0' && __sanitizer_print_stack_trace != NULL)
        __sanitizer_print_stack_trace();
    _exit(128 + number);
}
/* NOLINTEND(bugprone-signal-handler) */

/* An engine would take the worker's death for its own. */
static void leave_the_engine(void)
{
    static const int signals[] = {SIGABRT, SIGALRM, SIGINT, SIGTERM, SIGXFSZ, SIGUSR1, SIGUSR2};
    for (size_t i = 0; i < LENGTH(signals); i++)
        signal(signals[i], SIG_DFL);
    if (worker_explains)
        signal(SIGABRT, explain);
    if (__sanitizer_set_death_callback != NULL)
        __sanitizer_set_death_callback(NULL);
    prctl(PR_SET_PDEATHSIG, (unsigned long)SIGKILL, 0UL, 0UL, 0UL);
    const int nothing = open("/dev/null", O_RDWR);
    dup2(nothing, STDIN_FILENO);
    if (run_announce == NULL)
        dup2(nothing, STDOUT_FILENO);
    dup2(output, STDERR_FILENO);
}

/* A reset does not give back descriptors or thread keys, and there may be only 1024 of each. */
static bool is_worn(void)
{
    pthread_key_t key;
    const int file = dup(STDIN_FILENO);
    close(file);
    if (file < 0 || file > 256 || pthread_key_create(&key, NULL) != 0)
        return true;
    pthread_key_delete(key);
    return key > 256;
}

static _Noreturn void serve(int boss)
{
    leave_the_engine();
    progress = &desk->progress;
    pulse = &desk->pulse;
    for (char go; read(boss, &go, 1) == 1;) {
        lseek(STDERR_FILENO, 0, SEEK_SET);
        host_forgives_leaks = desk->forgives_leaks;
        desk->undefined = !host_run(&desk->trace);
        desk->worn = ++traces_run % 16 == 0 && is_worn();
        unwatched_copy(desk->counters, counters, counter_count);
        unwatched_copy(desk->outcomes, host_outcomes, OUTCOMES);
        if (write(boss, &go, 1) != 1)
            break;
    }
    _exit(0);
}

/* ---- Its life ---- */

static void need(bool done)
{
    if (!done) {
        perror("cannot start a worker");
        exit(STATUS_TROUBLE);
    }
}

static void hire(void)
{
    int ends[2];
    if (desk == NULL) {
        desk = mmap(NULL, sizeof *desk + counter_count, PROT_READ | PROT_WRITE,
                    MAP_SHARED | MAP_ANONYMOUS, -1, 0);
        need(desk != MAP_FAILED && (output = memfd_create("output", 0)) >= 0);
    }
    need(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
    fflush(NULL);
    need((worker = fork()) >= 0);
    close(ends[worker == 0 ? 0 : 1]);
    if (worker == 0)
        serve(ends[1]);
    line = ends[0];
    traces_run = 0;
}

/* Returns how it ended. */
static int dismiss(void)
{
    int status = 0;
    if (worker == 0)
        return status;
    kill(worker, SIGKILL);
    while (waitpid(worker, &status, 0) < 0 && errno == EINTR)
        continue;
    close(line);
    worker = 0;
    return status;
}

/* ---- Waiting. Time spent waiting for a core does not count, so a busy machine makes no hang. ----
 */

static long ms_on(clockid_t clock)
{
    struct timespec time = {0};
    clock_gettime(clock, &time);
    return time.tv_sec * 1000 + time.tv_nsec / 1000000;
}

static long processor_ms(void)
{
    clockid_t clock;
    return clock_getcpuclockid(worker, &clock) == 0 ? ms_on(clock) : 0;
}

static bool is_asleep(void)
{
    char path[64], status[512] = "";
    snprintf(path, sizeof path, "/proc/%d/stat", (int)worker);
    const int file = open(path, O_RDONLY);
    const bool known = file >= 0 && read(file, status, sizeof status - 1) > 0;
    if (file >= 0)
        close(file);
    return !known || strstr(status, ") S ") != NULL;
}

/* False for a hang. A sanitizer's report takes its time. */
static bool wait_for_worker(long limit_ms, bool hasty)
{
    size_t last_pulse = desk->pulse - 1;
    long start_ms = 0, asleep_ms = 0, tick_ms = ms_on(CLOCK_MONOTONIC);
    while (poll(&(struct pollfd){.fd = line, .events = POLLIN}, 1, TICK_MS) <= 0) {
        if (desk->pulse != last_pulse) {
            last_pulse = desk->pulse;
            start_ms = processor_ms();
            asleep_ms = 0;
        }
        const long now_ms = ms_on(CLOCK_MONOTONIC);
        if (is_asleep()) /* a long tick means that we were stopped, and saw nothing */
            asleep_ms += now_ms - tick_ms < HASTY_MS ? now_ms - tick_ms : HASTY_MS;
        tick_ms = now_ms;
        const long spent_ms = processor_ms() - start_ms + asleep_ms;
        if (desk->progress.invariant[0] != '\0'
                ? spent_ms > REPORT_MS
                : spent_ms > limit_ms || (hasty && asleep_ms > HASTY_MS))
            return false;
    }
    return true;
}

/* ---- What came of it ---- */

static void read_output(void)
{
    const off_t end = lseek(output, 0, SEEK_CUR),
                start = end < OUTPUT_BYTES ? 0 : end - OUTPUT_BYTES + 1;
    const ssize_t bytes = pread(output, text, (size_t)(end - start), start);
    text[bytes > 0 ? bytes : 0] = '\0';
}

const char *worker_output(void)
{
    return text;
}

static const char *line_start(const char *p)
{
    while (p != text && p[-1] != '\n')
        p--;
    return p;
}

/* The words of a message, up to where it names a place. */
static void copy_words(struct outcome *outcome, const char *p)
{
    for (size_t i = 0;
         *p != '\0' && *p != '\n' && strncmp(p, " at ", 4) != 0 && i + 1 < sizeof outcome->detail;
         p++)
        if (!isdigit((unsigned char)*p))
            outcome->detail[i++] = *p;
}

/* Without the program's name, which differs between the engines. */
static const char *last_words(void)
{
    const char *const last = line_start(text + strlen(text) - 1);
    const size_t name_bytes = strlen(program_invocation_short_name);
    return strncmp(last, program_invocation_short_name, name_bytes) == 0 ? last + name_bytes : last;
}

/* In a stack with no symbols, the first "(library+offset)" that is not the system's. */
static const char *subject_frame(const char *report)
{
    char library[256];
    for (const char *p = strstr(report, "  (/"); p != NULL; p = strstr(p + 1, "  (/")) {
        const char *const offset = strstr(p, "+0x");
        const char *const name = offset != NULL ? memrchr(p, '/', (size_t)(offset - p)) : NULL;
        if (name != NULL && sscanf(name, "%255[^)]", library) == 1 &&
            strstr(library, ".so") != NULL && !is_system_library(library))
            return name;
    }
    return NULL;
}

static void find_detail(struct outcome *outcome, bool finished)
{
    const char *const verdict = strstr(text, "broken invariant '"), *const ubsan = strstr(
                                                                        text, ": runtime error: ");
    const char *const asan = strstr(text, "ERROR: AddressSanitizer");
    const char *const frame = asan != NULL ? subject_frame(asan) : NULL;
    if (finished && ubsan != NULL)
        snprintf(outcome->detail, sizeof outcome->detail, "%.*s", (int)(ubsan - line_start(ubsan)),
                 line_start(ubsan));
    else if (verdict != NULL)
        copy_words(outcome, verdict);
    else if (frame != NULL)
        snprintf(outcome->detail, sizeof outcome->detail, "%.*s", (int)strcspn(frame, ")"), frame);
    else if (asan == NULL && *text != '\0') /* a failed assertion says its piece last */
        copy_words(outcome, last_words());
}

static struct outcome run(const struct trace *trace, long limit_ms, unsigned manner)
{
    /* A trace that is too long for the desk reaches a new worker through the fork. */
    if (stats->forks || traces_run >= TRACES_IN_A_LIFE || (worker != 0 && desk->worn) ||
        trace->count > DESK_OPS)
        dismiss();
    if (worker == 0)
        hire();
    struct outcome outcome = {.fresh = traces_run++ == 0};
    desk->trace = *trace;
    if (trace->count <= DESK_OPS)
        desk->trace.ops = memcpy(desk->ops, trace->ops, trace->count * sizeof *trace->ops);
    desk->forgives_leaks = manner & FORGIVING;
    desk->undefined = false;
    desk->progress.invariant[0] = '\0';
    char byte = 0;
    send(line, &byte, 1, MSG_NOSIGNAL);
    const bool answered = wait_for_worker(limit_ms, manner & HASTY),
               finished = answered && read(line, &byte, 1) == 1;
    if (finished && !desk->undefined)
        return outcome;
    if (!answered && worker_explains && kill(worker, SIGABRT) == 0)
        poll(&(struct pollfd){.fd = line, .events = POLLIN}, 1, PATIENT_MS);
    const int status = finished ? 0 : dismiss();
    const char *const name = desk->progress.invariant;
    snprintf(outcome.invariant, sizeof outcome.invariant, "%s",
             finished        ? "undefined-behaviour"
             : *name != '\0' ? name
             : !answered     ? "hang"
                             : "crash");
    outcome.op = finished ? SIZE_MAX : desk->progress.op;
    read_output();
    if (answered && WIFEXITED(status) && WEXITSTATUS(status) == STATUS_TROUBLE) {
        fputs(text, stderr);
        exit(STATUS_TROUBLE);
    }
    if (answered)
        find_detail(&outcome, finished);
    return outcome;
}

struct outcome worker_try(const struct trace *trace, unsigned manner)
{
    return run(trace, QUICK_MS, manner);
}

struct outcome worker_confirm(const struct trace *trace)
{
    dismiss();
    return run(trace, PATIENT_MS, 0);
}

bool is_named(const struct outcome *outcome, const char *invariant)
{
    return strcmp(outcome->invariant, invariant) == 0;
}

bool same_outcome(const struct outcome *a, const struct outcome *b)
{
    return strcmp(a->invariant, b->invariant) == 0 && strcmp(a->detail, b->detail) == 0;
}
