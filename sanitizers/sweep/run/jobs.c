/* See jobs.h. */
#include "jobs.h"

#include "supervisor.h"

#include <fcntl.h>
#include <ftw.h>
#include <sched.h>
#include <signal.h>
#include <stdarg.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

enum { MOST_JOBS = 256, MOST_STACKS = 1 << 17 };

atomic_int interruption;

static struct job {
    pid_t supervisor; /* 0 in a free place */
    struct run run;
    int log, counter;
} jobs[MOST_JOBS];

/* ---- The files of the runs ---- */

static char *outer_folder, *inner_folder; /* NULL in a supervisor */

static char *make_folder(const char *pattern, mode_t mode_for_root)
{
    char *const path = need(strdup(pattern));
    if (mkdtemp(path) == NULL || (geteuid() == 0 && chmod(path, mode_for_root) != 0))
        quit("cannot make %s: %s", path, strerror(errno));
    return path;
}

/* A program that root starts may become any user. So then all may use the files, but only those who
 * are told the name of the inner folder can find them. */
static void make_folders(void)
{
    const char *const under = getenv("TMPDIR");
    outer_folder =
        make_folder(text("%s/sgi-oom-sweep.XXXXXX", under && *under == '/' ? under : "/tmp"), 0711);
    inner_folder = make_folder(text("%s/XXXXXX", outer_folder), 0711);
}

static const char *path_for(const struct job *job, const char *name)
{
    return text("%s/%s-%td", inner_folder, name, job - jobs);
}

static int open_channel(const struct job *job, const char *name)
{
    if (geteuid() != 0)
        return memfd_create("sgi-oom-sweep", MFD_CLOEXEC);
    unlink(path_for(job, name));
    const int file = open(path_for(job, name), O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    return fchmod(file, 0666) == 0 ? file : -1;
}

static int remove_file(const char *path, const struct stat *status, int kind, struct FTW *place)
{
    (void)status, (void)kind, (void)place;
    (void)remove(path);
    return 0;
}

/* ---- The jobs ---- */

static void stop_jobs(void)
{
    for (size_t i = 0; i < MOST_JOBS; i++)
        if (jobs[i].supervisor != 0 && kill(jobs[i].supervisor, SIGTERM) == 0)
            while (waitpid(jobs[i].supervisor, NULL, 0) < 0 && errno == EINTR)
                continue;
    memset(jobs, 0, sizeof jobs);
}

static void clean_up(void)
{
    stop_jobs();
    if (outer_folder != NULL)
        nftw(outer_folder, remove_file, 4, FTW_DEPTH | FTW_PHYS);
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
    clean_up();
    _exit(STATUS_NO_VERDICT);
}

static void interrupt(int signal_number)
{
    interruption = signal_number;
}

/* The runs are in groups of their own, out of reach of the terminal's signals. */
void prepare_jobs(void)
{
    const struct sigaction stop = {.sa_handler = interrupt};
    /* One byte is too little for a core file, and unlike 0 it also stops a piped handler. */
    if (setrlimit(RLIMIT_CORE, &(struct rlimit){1, 1}) != 0)
        setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    signal(SIGCHLD, SIG_DFL);
    atexit(clean_up);
    make_folders();
    sigaction(SIGINT, &stop, NULL);
    sigaction(SIGTERM, &stop, NULL);
    if (signal(SIGHUP, SIG_IGN) != SIG_IGN)
        sigaction(SIGHUP, &stop, NULL);
    cpu_set_t cores;
    if (options.jobs == 0)
        options.jobs = sched_getaffinity(0, sizeof cores, &cores) ? 1 : (count_t)CPU_COUNT(&cores);
    options.jobs = options.jobs < MOST_JOBS ? options.jobs : MOST_JOBS;
}

/* The search for leaks reads all of the counter, so it is no larger than the baseline asks for. */
static void start_job(struct job *job)
{
    static const struct call_counter fresh = {.mark = COUNTER_MARK};
    const count_t slots = job->run.call == 0 ? MOST_STACKS : 256 + 2 * job->run.baseline->stacks;
    const char *const reports = path_for(job, "reports");
    if (mkdir(reports, 0700) == 0 && geteuid() == 0)
        chmod(reports, 01777);
    job->log = open_channel(job, "log");
    job->counter = open_channel(job, "counter");
    fflush(stdout);
    pid_t child = -1;
    if (job->log < 0 || pwrite(job->counter, &fresh, sizeof fresh, 0) != sizeof fresh ||
        ftruncate(job->counter, (off_t)(sizeof fresh + slots * sizeof *fresh.stacks)) != 0 ||
        (child = fork()) < 0)
        quit("cannot prepare a run: %s", strerror(errno));
    if (child == 0) {
        const struct job own = *job;
        memset(jobs, 0, sizeof jobs);
        outer_folder = NULL;
        supervise(own.run, own.log, own.counter, reports);
        _exit(0);
    }
    job->supervisor = child;
}

static struct outcome *finish_job(struct job *job, int status)
{
    struct call_counter counter;
    job->supervisor = 0;
    if (WIFEXITED(status) && WEXITSTATUS(status) == STATUS_NO_VERDICT) {
        clean_up(); /* that one has said why */
        _exit(STATUS_NO_VERDICT);
    }
    if (status != 0 || pread(job->counter, &counter, sizeof counter, 0) != sizeof counter)
        quit("a run could not be completed");
    const struct log log = read_log(job->log);
    close(job->log);
    close(job->counter);
    if (job->run.forks.count == 0)
        return judge(job->run, log, &counter);
    struct outcome *const batch = need(malloc(sizeof *batch));
    *batch = (struct outcome){.run = job->run, .log = log};
    return batch;
}

/* A suite may run its tests side by side, but never one of them twice at a time. */
static bool must_wait(const struct baseline *baseline)
{
    for (const struct job *job = jobs; options.suites.count != 0 && job < jobs + options.jobs;
         job++)
        if (job->supervisor != 0 && (job->run.baseline == baseline ||
                                     job->run.baseline->runs_alone || baseline->runs_alone))
            return true;
    return false;
}

/* A queue holds runs of one baseline. */
typedef LIST(struct runs) queue_list;

static queue_list queues_of(struct runs runs)
{
    queue_list queues = {NULL, 0};
    EACH(run, runs) {
        if (run == runs.at || (options.suites.count != 0 && run->baseline != run[-1].baseline))
            APPEND(queues, (struct runs){run, 0});
        queues.at[queues.count - 1].count++;
    }
    return queues;
}

static double seconds_in(const struct runs *queue)
{
    return (double)queue->count * queue->at->baseline->seconds;
}

/* Baselines keep their suite's order. After that the longest queue goes first, or it would end
 * alone. */
static bool take_next(queue_list queues, struct run *run)
{
    struct runs *best = NULL;
    EACH(queue, queues) {
        if (queue->count != 0 && !must_wait(queue->at->baseline) &&
            (best == NULL || seconds_in(queue) > seconds_in(best)))
            best = queue;
        if (queue->count != 0 && queue->at->call == 0)
            break;
    }
    if (best != NULL) {
        *run = *best->at++;
        best->count--;
    }
    return best != NULL;
}

void run_all(struct runs runs, void (*take)(struct outcome *outcome))
{
    const queue_list queues = queues_of(runs);
    for (size_t running = 0; interruption == 0;) {
        for (struct job *job = jobs; job < jobs + options.jobs; job++)
            if (job->supervisor == 0 && take_next(queues, &job->run))
                start_job(job), running++;
        if (running == 0)
            break;
        int status = 0;
        const pid_t pid = wait(&status);
        for (struct job *job = jobs; job < jobs + options.jobs && interruption == 0; job++)
            if (job->supervisor == pid)
                take(finish_job(job, status)), running--;
    }
    stop_jobs();
    free(queues.at);
    free(runs.at);
}
