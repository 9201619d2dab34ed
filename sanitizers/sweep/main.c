/* The run that counts, the keepers that share out the other runs, and the conclusion. */
#include "command.h"
#include "findings.h"
#include "options.h"
#include "run.h"
#include "text.h"

#include <errno.h>
#include <sched.h>
#include <signal.h>
#include <stdarg.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

enum { MOST_JOBS = 256, FIRST_RUN_SECONDS = 300, LONG_SECONDS = 60 };

atomic_int interruption;
struct baseline *baseline;

static bool is_keeper;
static pid_t keepers[MOST_JOBS]; /* 0 in a free place */
static struct trial *trials;     /* one for each */

static struct {
    count_t planned, done, injected, bad, unsearched;
    double began, shown_at, lately_seconds; /* the last is a moving average of the runs */
    bool has_advised;
    char unchecked[8192];
} progress;

static void stop_keepers(void)
{
    for (size_t i = 0; i < MOST_JOBS; i++)
        if (keepers[i] != 0 && kill(keepers[i], SIGTERM) == 0)
            while (waitpid(keepers[i], NULL, 0) < 0 && errno == EINTR)
                continue;
    memset(keepers, 0, sizeof keepers);
}

void quit(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    fflush(stdout);
    fputs("sgi-oom-sweep: ", stderr);
    vfprintf(stderr, format, arguments);
    fputc('\n', stderr);
    va_end(arguments);
    if (!is_keeper)
        stop_keepers();
    _exit(STATUS_NOT_SWEPT);
}

/* ---- Keepers ---- */

static void *shared_memory(size_t bytes)
{
    void *const map = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (map == MAP_FAILED)
        quit("out of memory");
    return map;
}

static void start_keeper(size_t place, struct trial *trial, struct failure failure)
{
    memset(trial, 0, sizeof *trial);
    trial->failure = failure;
    fflush(stdout);
    const pid_t keeper = fork();
    if (keeper < 0)
        quit("cannot prepare a run: %s", strerror(errno));
    if (keeper == 0) {
        is_keeper = true;
        run_trial(trial);
        _exit(0);
    }
    keepers[place] = keeper;
}

/* The place of the next one to end. After an interruption, all are gone and it is MOST_JOBS. */
static size_t await_keeper(void)
{
    while (interruption == 0) {
        int status = 0;
        const pid_t pid = wait(&status);
        for (size_t place = 0; place < MOST_JOBS && interruption == 0; place++) {
            if (keepers[place] != pid)
                continue;
            keepers[place] = 0;
            if (WIFEXITED(status) && WEXITSTATUS(status) == STATUS_NOT_SWEPT) {
                stop_keepers(); /* that one has said why */
                _exit(STATUS_NOT_SWEPT);
            }
            if (status != 0)
                quit("a run could not be completed");
            return place;
        }
    }
    stop_keepers();
    return MOST_JOBS;
}

/* ---- The run with no failure ---- */

static void run_without_failure(struct trial *trial)
{
    if (trial == &baseline->trial)
        baseline->known_count = baseline->stack_count = 0;
    start_keeper(0, trial, (struct failure){0});
    if (await_keeper() == MOST_JOBS)
        quit("interrupted");
}

/* Some things show only in a run, and then it is made again. */
static void make_baseline(void)
{
    const struct trial *const trial = &baseline->trial;
    run_without_failure(&baseline->trial);
    if (trial->refuses_tracing) {
        subject.untraced = true;
        run_without_failure(&baseline->trial);
    }
    if (trial->calls == 0 && *trial->wrapper != '\0' && *trial->unserved == '\0' &&
        trial->exit_status < 126) {
        subject.only = formatted("%s", trial->wrapper); /* the shell wraps nothing */
        run_without_failure(&baseline->trial);
    }
}

static _Noreturn void quit_unserved(void)
{
    const char *const reasons = baseline->trial.unserved;
    quit("no verdict, since %.*s", (int)strlen(reasons) - 1, reasons);
}

static void expect_calls(const struct trial *trial, const char *name)
{
    if (trial->calls != 0)
        return;
    /* Those are the statuses of a shell, of Valgrind and of the loader. */
    if (trial->exit_status == 126 || trial->exit_status == 127)
        quit("cannot start %s", name);
    if (subject.only != NULL)
        quit("no program named %s calls malloc, so there is nothing to fail", subject.only);
    if (subject.preload)
        quit("%s never calls malloc, so there is nothing to fail", name);
    quit("%s never calls the library to allocate, so there is nothing to fail. To fail its calls "
         "of malloc, use --malloc",
         name);
}

static void expect_steady_output(const struct trial *first, const char *name)
{
    if (first->exit_status != 0)
        quit("--same-output needs a run that succeeds to compare with");
    run_without_failure(trials);
    if (trials->fault.verdict != OTHER_OUTPUT)
        return;
    fputs(trials->fault.report, stderr);
    quit("the output of %s varies with no failure injected, so --same-output cannot judge it",
         name);
}

static void take_first_run(void)
{
    const bool own_limit = subject.limit_seconds == 0;
    if (own_limit)
        subject.limit_seconds = FIRST_RUN_SECONDS;
    make_baseline();
    const struct trial *const trial = &baseline->trial;
    const char *const name = subject.command[0];
    if (*trial->unserved != '\0' && (trial->calls == 0 || trial->fault.verdict != FINE))
        quit_unserved();
    if (trial->fault.verdict != FINE) {
        print_trial(trial);
        quit("%s is already faulty with no failure injected", name);
    }
    if (trial->exit_status != 0)
        fprintf(stderr, "With no failure injected, %s exits with status %d.\n%s", name,
                trial->exit_status, trial->fault.report);
    expect_calls(trial, name);
    if (own_limit)
        subject.limit_seconds = 5 + 10 * trial->seconds;
    if (subject.same_output)
        expect_steady_output(trial, name);
}

/* ---- The other runs ---- */

static void print_duration(double seconds)
{
    if (seconds < 2 * 60)
        fprintf(stderr, "%.0f s", seconds + 0.5);
    else if (seconds < 2 * 3600)
        fprintf(stderr, "%.0f min", seconds / 60);
    else
        fprintf(stderr, "%.0f h", seconds / 3600);
}

static void advise(double seconds)
{
    const count_t runs = 2 * (count_t)baseline->stack_count;
    if (progress.has_advised || seconds < (double)LONG_SECONDS || runs == 0 ||
        2 * runs > progress.planned)
        return;
    progress.has_advised = true;
    fputs("This will take about ", stderr);
    print_duration(seconds);
    fprintf(stderr, ". With --by-stack it takes %llu runs, and not %llu.\n", runs,
            progress.planned);
}

/* An early failure ends a run soon, so the latest runs are the best guess, or else the first. */
static double seconds_left(void)
{
    const double half_run = baseline->trial.seconds / 2;
    const double each = progress.lately_seconds > half_run ? progress.lately_seconds : half_run;
    return (double)(progress.planned - progress.done) * each / (double)jobs;
}

/* A log gets a line now and then; a terminal, one line that changes. */
static void show_progress(void)
{
    const bool terminal = isatty(STDERR_FILENO), finished = progress.done == progress.planned;
    if (!finished && now_seconds() - progress.shown_at < (terminal ? 0.1 : 5))
        return;
    progress.shown_at = now_seconds();
    if (progress.shown_at - progress.began > 2)
        advise(seconds_left());
    fprintf(stderr, "%llu/%llu runs, %llu bad", progress.done, progress.planned, progress.bad);
    if (!finished) {
        fputs(", about ", stderr);
        print_duration(seconds_left());
        fputs(" left", stderr);
    }
    fputs(!terminal ? "\n" : finished ? "\033[K\n" : "\033[K\r", stderr);
}

static void note_unchecked(const struct trial *trial)
{
    for (const char *line = trial->unchecked; *line != '\0'; line = next_line(line))
        add_line(progress.unchecked, sizeof progress.unchecked, "%s", line);
}

static void count_trial(const struct trial *trial)
{
    enum { LATELY_RUNS = 64 };
    progress.done++;
    progress.lately_seconds += (trial->seconds - progress.lately_seconds) /
                               (double)(progress.done < LATELY_RUNS ? progress.done : LATELY_RUNS);
    progress.injected += trial->note.failed != 0;
    note_failed_stack(trial->failed_stack);
    for (const char *line = trial->unserved; *line != '\0'; line = next_line(line))
        add_line(baseline->trial.unserved, sizeof trial->unserved, "%.*s", line_length(line), line);
    if (trial->fault.verdict != FINE) {
        progress.bad++;
        add_finding(trial);
    } else {
        progress.unsearched += trial->unsearched;
        note_unchecked(trial);
    }
    show_progress();
}

static void run_plan(void)
{
    for (size_t running = 0; interruption == 0; running--) {
        for (size_t place = 0; place < jobs; place++) {
            const struct failure next = keepers[place] == 0 ? next_failure() : (struct failure){0};
            if (next.call != 0) {
                start_keeper(place, &trials[place], next);
                running++;
            }
        }
        const size_t place = running != 0 ? await_keeper() : MOST_JOBS;
        if (place == MOST_JOBS)
            break;
        count_trial(&trials[place]);
    }
    stop_keepers();
}

static void interrupt(int signal_number)
{
    interruption = signal_number;
}

/* The runs are in groups of their own, out of reach of the terminal's signals. */
static void prepare_process(void)
{
    const struct sigaction stop = {.sa_handler = interrupt};
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    signal(SIGCHLD, SIG_DFL);
    sigaction(SIGINT, &stop, NULL);
    sigaction(SIGTERM, &stop, NULL);
    if (signal(SIGHUP, SIG_IGN) != SIG_IGN)
        sigaction(SIGHUP, &stop, NULL);
    cpu_set_t cores;
    if (jobs == 0)
        jobs = sched_getaffinity(0, sizeof cores, &cores) == 0 ? (count_t)CPU_COUNT(&cores) : 1;
    jobs = jobs < MOST_JOBS ? jobs : MOST_JOBS;
    baseline = shared_memory(sizeof *baseline);
    trials = shared_memory((size_t)jobs * sizeof *trials);
}

/* ---- The conclusion ---- */

static void print_limits(const struct trial *first)
{
    if (progress.injected != progress.done)
        printf("%llu runs made fewer calls than the first, and met no failure.\n",
               progress.done - progress.injected);
    if (progress.unsearched != 0)
        printf("%llu runs could not be searched for leaks; use --valgrind%s.\n",
               progress.unsearched, subject.preload ? "" : " or ASan");
    if (first->unsearched && subject.preload && progress.bad != 0)
        puts("The first run could not be searched for leaks, so it may have any that are shown.");
    note_unchecked(first);
    for (const char *line = progress.unchecked; *line != '\0'; line = next_line(line))
        printf("Not checked: %.*s.\n", line_length(line), line);
    if (*first->wrapper != '\0')
        printf("Not checked: the calls of %s, which is taken for a wrapper; see --only.\n",
               first->wrapper);
    for (const char *line = first->unserved; *line != '\0'; line = next_line(line))
        printf("Not swept: %.*s.\n", line_length(line), line);
}

static int conclude(void)
{
    struct trial *const first = &baseline->trial;
    if (choice.by_stack && first->unlisted != 0)
        add_line(first->unserved, sizeof first->unserved,
                 "%llu calls have no stack to go by; sweep without --by-stack", first->unlisted);
    const size_t causes = print_findings();
    printf("\n%llu runs, %zu finding%s\n", progress.done, causes, causes == 1 ? "" : "s");
    print_limits(first);
    if (interruption != 0)
        quit("interrupted");
    if (causes == 0 && progress.injected == 0)
        quit("no run met its failure, so nothing was tried");
    if (causes == 0 && *first->unserved != '\0')
        quit("no verdict, since a part of the run was not swept%s",
             subject.preload && subject.only == NULL ? "; --only picks one program" : "");
    if (causes == 0 && progress.unsearched != 0)
        printf("This is only a partial pass: the program may leak in %llu of the %llu runs.\n",
               progress.unsearched, progress.done);
    return causes != 0 ? STATUS_FINDINGS : STATUS_CLEAN;
}

int main(int argc, char **argv)
{
    parse_options(argc, argv);
    prepare_command();
    prepare_process();
    take_first_run();
    const count_t picked = make_plan(choice);
    fprintf(stderr, "%s makes %llu allocating calls", subject.command[0], baseline->trial.calls);
    if (choice.by_stack)
        fprintf(stderr, " from %zu stacks", baseline->stack_count);
    fprintf(stderr, ". Failing %llu of them, once and for good.\n", picked);
    progress.planned = 2 * picked;
    progress.began = progress.shown_at = now_seconds();
    advise(seconds_left());
    run_plan();
    progress.planned += 2 * plan_missed_stacks();
    run_plan();
    return conclude();
}
