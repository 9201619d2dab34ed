/* measure PATH...: plays each trace in a new process, and prints a line for report.awk:
 *
 *     outcome  pool  peak  calls  bytes  failures  nanoseconds  operations-left-out  path
 *
 * The time is processor time, the best of several runs; 0 for a trace too short to be timed. */
#include "../../trace/files.h"
#include "meter.h"
#include "play.h"

#include <signal.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum { LONG_TRACE_STEPS = 10000, TIMED_RUNS = 7, SPARE_SECONDS = 20, STEPS_A_SECOND = 20000 };
enum { ENOUGH_NANOSECONDS = 200000000 };

/* Shared with the children. */
static struct result {
    struct reading reading;
    uint64_t nanoseconds;
    bool left_out[OPCODES];
} * result;

static uint64_t processor_nanoseconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &now);
    return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

static size_t steps_of(const struct trace *trace)
{
    size_t steps = 0;
    for (const struct op *op = trace->ops; op != trace->ops + trace->count; op++)
        steps += op->code == OP_RUN ? op->args[1] : 1;
    return steps;
}

/* Returns the child's status, as waitpid gives it. */
static int in_child(void (*work)(const void *), const void *arg)
{
    int status = 0;
    fflush(stdout);
    const pid_t child = fork();
    if (child == 0) {
        work(arg);
        fflush(stdout);
        _exit(0);
    }
    if (child < 0 || waitpid(child, &status, 0) < 0) {
        perror("cannot start a process");
        exit(STATUS_TROUBLE);
    }
    if (WIFEXITED(status) && WEXITSTATUS(status) == STATUS_TROUBLE)
        exit(STATUS_TROUBLE);
    return status;
}

static void run_once(const void *trace)
{
    alarm(SPARE_SECONDS + (unsigned)(steps_of(trace) / STEPS_A_SECOND));
    play_prepare(trace);
    const uint64_t start = processor_nanoseconds();
    play(result->left_out);
    const uint64_t spent = processor_nanoseconds() - start;
    result->reading = meter;
    if (result->nanoseconds == 0 || spent < result->nanoseconds)
        result->nanoseconds = spent;
}

/* In a child too, so that one trace's addresses do not hang on the traces before it. */
static void measure(const void *path)
{
    struct trace trace = trace_load(path);
    const bool timed = steps_of(&trace) >= LONG_TRACE_STEPS;
    int status = 0;
    *result = (struct result){0};
    for (unsigned run = 1; run <= (timed ? TIMED_RUNS : 1) && status == 0; run++) {
        status = in_child(run_once, &trace);
        if (run * result->nanoseconds > ENOUGH_NANOSECONDS)
            break;
    }
    const struct reading r = result->reading;
    printf("%s\t%s\t%zu\t%zu\t%zu\t%zu\t%ju\t",
           status == 0                   ? "ran"
           : !WIFSIGNALED(status)        ? "exited"
           : WTERMSIG(status) == SIGALRM ? "hung"
                                         : "crashed",
           plays_on_default_pool(&trace) ? "default" : "created", r.peak_bytes, r.calls,
           r.granted_bytes, r.failures, (uintmax_t)(timed ? result->nanoseconds : 0));
    for (enum opcode code = 0; code < OPCODES; code++)
        if (result->left_out[code])
            printf("%s%s%s,", grammar[code].first_word, grammar[code].second_word ? " " : "",
                   grammar[code].second_word ? grammar[code].second_word : "");
    printf("\t%s\n", (const char *)path);
    trace_free(&trace);
}

int main(int argc, char **argv)
{
    result = mmap(NULL, sizeof *result, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    or_die(result != MAP_FAILED ? result : NULL);
    const struct paths paths = list_files(argv + 1, (size_t)argc - 1);
    for (size_t i = 0; i < paths.count; i++) {
        if (in_child(measure, paths.at[i]) != 0) {
            fprintf(stderr, "%s: the process that read it died\n", paths.at[i]);
            return STATUS_TROUBLE;
        }
    }
    return 0;
}
