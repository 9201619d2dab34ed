/* The options, the run that counts, and the workers that share out the other runs. */
#include "sweep.h"

#include <ctype.h>
#include <errno.h>
#include <getopt.h>
#include <limits.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

static const char help[] =
    "usage: sgi-oom-sweep [--valgrind] [options] -- program [args...]\n"
    "\n"
    "Checks that a program that uses sgialloc survives each of its allocations failing.\n"
    "It runs the program once to count them. Then, for each N, it runs it with SGI_FAIL_AT=N\n"
    "(that call fails) and with SGI_FAIL_AT=N+ (it and all later ones fail).\n"
    "\n"
    "To report the failure and exit, with any status, is fine. A signal, a hang, a report from\n"
    "Valgrind, a sanitizer or the library, or a leak (a block that nothing points to at exit) is "
    "a\n"
    "finding. Findings are grouped by cause. Each gives the command that repeats it, and where "
    "the\n"
    "failed allocation was made.\n"
    "\n"
    "  --valgrind         run under memcheck: slower, but it sees more\n"
    "  --range FIRST-LAST try only these N; FIRST- goes on to the end\n"
    "  --sample COUNT     try only this many N, picked at random\n"
    "  --seed NUMBER      the same seed picks the same sample (default: 1)\n"
    "  --timeout SECONDS  a longer run is a hang (default: 5, plus 10 times the first run;\n"
    "                     300 for the first run)\n"
    "  -j, --jobs COUNT   runs at a time (default: one for each core); use 1 if they share files\n"
    "  -h, --help         print this\n"
    "\n"
    "The program gets full checks and an empty stdin, and its stdout is dropped.\n"
    "\n"
    "Exit status: 0 if something was tried and nothing was found; 1 for findings; 2 if there was\n"
    "no sweep, because the program cannot start, is faulty already, or never calls the library.\n";

enum { MOST_JOBS = 256, FIRST_RUN_SECONDS = 300 };

atomic_int interruption;

static struct subject subject;
static count_t first = 1, last = ULLONG_MAX, sample = ULLONG_MAX, seed = 1, jobs;

static struct {
    pthread_mutex_t lock;
    struct failure latest; /* that was handed out */
    count_t planned, done, injected, bad, unsearched;
    double shown_at;
} progress = {.lock = PTHREAD_MUTEX_INITIALIZER};

void quit(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    fflush(stdout);
    fputs("sgi-oom-sweep: ", stderr);
    vfprintf(stderr, format, arguments);
    fputc('\n', stderr);
    va_end(arguments);
    exit(STATUS_NOT_SWEPT);
}

/* ---- Options ---- */

/* The number that *text starts with, which it then passes; or false. */
static bool take_number(char **text, count_t *number)
{
    if (!isdigit((unsigned char)**text))
        return false;
    errno = 0;
    *number = strtoull(*text, text, 10);
    return errno == 0;
}

static count_t parse_number(const char *option, count_t least)
{
    char *text = optarg;
    count_t number = 0;
    if (!take_number(&text, &number) || *text != '\0' || number < least)
        quit("%s takes a whole number from %llu up, not '%s'", option, least, optarg);
    return number;
}

static void parse_range(void)
{
    char *text = optarg;
    if (!take_number(&text, &first) || *text++ != '-' ||
        (*text != '\0' && !take_number(&text, &last)) || *text != '\0' || first == 0 ||
        last < first)
        quit("--range takes FIRST-LAST or FIRST-, with 1 <= FIRST <= LAST, not '%s'", optarg);
}

static void parse_timeout(void)
{
    char *end = NULL;
    subject.limit_seconds = strtod(optarg, &end);
    if (*end != '\0' || !(subject.limit_seconds > 0))
        quit("--timeout takes a number of seconds above 0, not '%s'", optarg);
}

static void parse_options(int argc, char **argv)
{
    static const struct option options[] = {
        {"valgrind", no_argument, NULL, 'v'},      {"range", required_argument, NULL, 'r'},
        {"sample", required_argument, NULL, 'n'},  {"seed", required_argument, NULL, 's'},
        {"timeout", required_argument, NULL, 't'}, {"jobs", required_argument, NULL, 'j'},
        {"help", no_argument, NULL, 'h'},          {NULL, 0, NULL, 0}};
    for (int option; (option = getopt_long(argc, argv, "+j:h", options, NULL)) != -1;) {
        switch (option) {
        case 'v':
            subject.valgrind = true;
            break;
        case 'r':
            parse_range();
            break;
        case 'n':
            sample = parse_number("--sample", 1);
            break;
        case 's':
            seed = parse_number("--seed", 0);
            break;
        case 't':
            parse_timeout();
            break;
        case 'j':
            jobs = parse_number("--jobs", 1);
            break;
        case 'h':
            fputs(help, stdout);
            exit(0);
        default:
            quit("see --help");
        }
    }
    subject.command = argv + optind;
    if (optind == argc)
        quit("no program to run; see --help");
}

/* ---- The sweep ---- */

static count_t count_calls(void)
{
    const bool own_limit = subject.limit_seconds == 0;
    if (own_limit)
        subject.limit_seconds = FIRST_RUN_SECONDS;
    struct trial trial = {0};
    run_trial(&subject, &trial);
    const char *const name = subject.command[0];
    if (interruption != 0)
        quit("interrupted");
    if (trial.verdict != FINE) {
        print_trial(&subject, &trial);
        quit("%s is already faulty with no failure injected", name);
    }
    if (trial.exit_status != 0)
        fprintf(stderr, "With no failure injected, %s exits with status %d.\n%s", name,
                trial.exit_status, trial.output);
    /* Those are the statuses of a shell, of Valgrind and of the loader. */
    if (trial.note.calls == 0 && (trial.exit_status == 126 || trial.exit_status == 127))
        quit("cannot start %s", name);
    if (trial.note.calls == 0)
        quit("%s never calls the library to allocate, so there is nothing to fail", name);
    if (own_limit)
        subject.limit_seconds = 5 + 10 * trial.seconds;
    return trial.note.calls;
}

/* SplitMix64, which is the same with every libc. */
static count_t next_random(void)
{
    count_t z = seed += 0x9E3779B97F4A7C15U;
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9U;
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBU;
    return z ^ (z >> 31);
}

/* Each N is picked with the chance that fills the sample exactly. Call 0 is the end. */
static struct failure next_failure(void)
{
    struct failure *const latest = &progress.latest;
    if (latest->call != 0 && !latest->lasting) {
        latest->lasting = true;
    } else if (sample != 0) {
        while (next_random() % (last - first + 1) >= sample)
            first++;
        *latest = (struct failure){.call = first++};
        sample--;
    } else {
        *latest = (struct failure){0};
    }
    return *latest;
}

/* A log gets a line now and then; a terminal, one line that changes. */
static void show_progress(void)
{
    const bool terminal = isatty(STDERR_FILENO), finished = progress.done == progress.planned;
    if (!finished && now_seconds() - progress.shown_at < (terminal ? 0.1 : 5))
        return;
    progress.shown_at = now_seconds();
    fprintf(stderr, "%llu/%llu runs, %llu bad%c", progress.done, progress.planned, progress.bad,
            terminal && !finished ? '\r' : '\n');
}

static void count_trial(const struct trial *trial)
{
    progress.done++;
    progress.injected += trial->note.failed != 0;
    progress.unsearched += trial->search_skipped;
    if (trial->verdict != FINE) {
        progress.bad++;
        add_finding(trial);
    }
    show_progress();
}

static void *work(void *unused)
{
    pthread_mutex_lock(&progress.lock);
    while (interruption == 0) {
        struct trial trial = {.failure = next_failure()};
        if (trial.failure.call == 0)
            break;
        pthread_mutex_unlock(&progress.lock);
        run_trial(&subject, &trial);
        pthread_mutex_lock(&progress.lock);
        if (interruption == 0)
            count_trial(&trial);
    }
    pthread_mutex_unlock(&progress.lock);
    return unused;
}

static void work_on_all_cores(void)
{
    cpu_set_t cores;
    if (jobs == 0)
        jobs = sched_getaffinity(0, sizeof cores, &cores) == 0 ? (count_t)CPU_COUNT(&cores) : 1;
    pthread_t threads[MOST_JOBS];
    size_t count = 0;
    while (count + 1 < jobs && count < MOST_JOBS &&
           pthread_create(&threads[count], NULL, work, NULL) == 0)
        count++;
    work(NULL);
    while (count != 0)
        pthread_join(threads[--count], NULL);
}

static void interrupt(int signal_number)
{
    interruption = signal_number;
}

/* The runs are in groups of their own, out of reach of the terminal's signals. */
static void prepare_process(void)
{
    static const char *const variables[] = {"SGI_FAIL_AT", "SGI_CHECKS", "SGI_FIND_LEAKS",
                                            "SGI_RECORD", SWEEP_NOTE_VARIABLE};
    for (size_t i = 0; i < sizeof variables / sizeof *variables; i++)
        unsetenv(variables[i]);
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    signal(SIGCHLD, SIG_DFL);
    signal(SIGINT, interrupt);
    signal(SIGTERM, interrupt);
    if (signal(SIGHUP, interrupt) == SIG_IGN)
        signal(SIGHUP, SIG_IGN);
}

static int conclude(void)
{
    const size_t causes = print_findings(&subject);
    printf("\n%llu runs, %zu finding%s\n", progress.done, causes, causes == 1 ? "" : "s");
    if (progress.injected != progress.done)
        printf("%llu runs made fewer calls than the first, and met no failure.\n",
               progress.done - progress.injected);
    if (progress.unsearched != 0)
        printf("%llu runs could not be searched for leaks; use --valgrind or ASan.\n",
               progress.unsearched);
    if (interruption != 0)
        quit("interrupted");
    if (causes == 0 && progress.injected == 0)
        quit("no run met its failure, so nothing was tried");
    return causes != 0 ? STATUS_FINDINGS : STATUS_CLEAN;
}

int main(int argc, char **argv)
{
    parse_options(argc, argv);
    prepare_process();
    const count_t calls = count_calls();
    if (first > calls)
        quit("the range starts at %llu, but the program makes only %llu calls", first, calls);
    last = last < calls ? last : calls;
    sample = sample < last - first + 1 ? sample : last - first + 1;
    progress.planned = 2 * sample;
    fprintf(stderr, "%s makes %llu allocating calls. Failing %llu of them, once and for good.\n",
            subject.command[0], calls, sample);
    work_on_all_cores();
    return conclude();
}
