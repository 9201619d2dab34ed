/* The keeper: one run of the command, in a process group of its own, until its last process ends.
 */
#include "run.h"

#include "command.h"
#include "reports.h"
#include "text.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/wait.h>
#include <unistd.h>

enum { LOG, ERRORS, OUTPUT, PIPES };

static struct run run;
static struct reader {
    int ends[2]; /* the first is -1 after the end */
    size_t length;
    char line[2048];
} readers[PIPES];

/* ---- What the processes write ---- */

/* Valgrind begins a program's own message with "**PID**". */
static void take_log_line(const char *line)
{
    char *rest = NULL;
    const long pid = strspn(line, "=*") == 2 ? strtol(line + 2, &rest, 10) : 0;
    if (pid > 0 && strspn(rest, "=*") >= 2)
        take_message(&run, process_of(&run, (pid_t)pid), rest + 2 + (rest[2] == ' '));
}

static void end_line(struct reader *reader)
{
    reader->line[reader->length] = '\0';
    reader->length = 0;
    if (reader == &readers[LOG])
        take_log_line(reader->line);
    else
        take_error_line(&run, reader->line);
}

static void take_output(struct output *output, const char *text, size_t bytes)
{
    output->hash = hash_of(output->hash, text, bytes);
    for (size_t i = 0; i < bytes && output->bytes + i < sizeof output->start - 1; i++)
        output->start[output->bytes + i] = text[i];
    output->bytes += bytes;
}

/* At most what a pipe holds, so that a flood cannot keep the keeper from its clock. */
static void drain(struct reader *reader)
{
    char text[1 << 16];
    const ssize_t bytes = reader->ends[0] >= 0 ? read(reader->ends[0], text, sizeof text) : -1;
    if (bytes == 0)
        reader->ends[0] = -1;
    if (reader == &readers[OUTPUT]) {
        if (bytes > 0 && subject.same_output)
            take_output(&run.trial->output, text, (size_t)bytes);
        return;
    }
    for (ssize_t i = 0; i < bytes; i++) {
        if (text[i] != '\n' && text[i] != '\0')
            reader->line[reader->length++] = text[i];
        if (text[i] == '\n' || reader->length == sizeof reader->line - 1)
            end_line(reader);
    }
}

/* Each is named "report.PID". */
static void take_sanitizer_files(const char *folder)
{
    DIR *const files = opendir(folder);
    for (const struct dirent *file; files != NULL && (file = readdir(files)) != NULL;) {
        const char *const pid = after(file->d_name, "report.");
        if (pid == NULL)
            continue;
        char *const path = formatted("%s/%s", folder, file->d_name);
        struct process *const process = process_of(&run, (pid_t)strtol(pid, NULL, 10));
        for (char *rest = read_file(path, NULL); rest != NULL;)
            take_message(&run, process, strsep(&rest, "\n"));
        unlink(path);
    }
    if (files != NULL)
        closedir(files);
    rmdir(folder);
}

static int by_first_call(const void *a, const void *b)
{
    const count_t left = ((const struct failure *)a)->call,
                  right = ((const struct failure *)b)->call;
    return (left > right) - (left < right);
}

static void take_counts(const struct call_counter *counter, int note)
{
    struct trial *const trial = run.trial;
    if (pread(note, &trial->note, sizeof trial->note, 0) < 0)
        quit("cannot read the program's note: %s", strerror(errno));
    trial->note.where[sizeof trial->note.where - 1] = '\0';
    trial->calls = counter->calls > trial->note.calls ? counter->calls : trial->note.calls;
    trial->unlisted = counter->unlisted + trial->note.calls;
    trial->failed_call = counter->failed_call;
    trial->failed_stack = counter->failed_stack;
    trial->failed_turn = counter->failed_turn;
    if (!is_first_run(&run))
        return;
    for (const struct counted_stack *at = counter->stacks; at < counter->stacks + STACK_SLOTS; at++)
        if (at->name != 0)
            baseline->stacks[baseline->stack_count++] =
                (struct failure){.call = at->first_call, .stack = at->name};
    qsort(baseline->stacks, baseline->stack_count, sizeof *baseline->stacks, by_first_call);
}

/* ---- The processes ---- */

/* The child waits until it is watched. Returns a pipe, which gets the reason if it cannot start. */
static int start(const struct channels *channels)
{
    int go[2], trouble[2];
    const pid_t child = pipe2(go, O_CLOEXEC) == 0 && pipe2(trouble, O_CLOEXEC) == 0 ? fork() : -1;
    if (child < 0)
        quit("cannot prepare a run: %s", strerror(errno));
    if (child == 0) {
        char nothing;
        close(go[1]);
        if (setpgid(0, 0) == 0 && read(go[0], &nothing, 1) == 0)
            become_command(run.trial->failure, channels);
        _exit(write(trouble[1], &errno, sizeof errno) > 0 ? 127 : 126);
    }
    setpgid(child, child);
    process_of(&run, child)->traced = !subject.untraced && start_watching(child);
    if (!run.processes[0]->traced)
        NOT_CHECKED(&run, "the death of a child that has no copy of the library, and a crash that "
                          "a handler hides: ptrace cannot be used here");
    close(go[1]);
    close(trouble[1]);
    return trouble[0];
}

/* What a process has logged is read before what then became of it. False once all are gone. */
static bool take_statuses(void)
{
    enum { MOST_AT_ONCE = 64 };
    for (int i = 0, status = 0; i < MOST_AT_ONCE; i++) {
        const pid_t pid = waitpid(-1, &status, WNOHANG | __WALL);
        if (pid <= 0)
            return pid == 0;
        drain(&readers[LOG]);
        take_status(&run, pid, status);
    }
    raise(SIGCHLD); /* there may be more */
    return true;
}

static struct process *running_failed_process(void)
{
    for (size_t i = 0; i < run.count; i++)
        if (run.processes[i]->failed && !run.processes[i]->gone &&
            kill(run.processes[i]->pid, 0) == 0)
            return run.processes[i];
    return NULL;
}

/* Some processes outlive the command. If one never ends even with no failure, it is a server, and
 * no later run waits long. Otherwise each gets as long as the command. */
static double deadline(double command_seconds)
{
    enum { FIRST_GRACE_SECONDS = 5 };
    if (!run.processes[0]->gone)
        return subject.limit_seconds;
    if (is_first_run(&run))
        return command_seconds + (double)FIRST_GRACE_SECONDS;
    return baseline->trial.left_running ? command_seconds + 1 : subject.limit_seconds;
}

/* False if some process is left. */
static bool watch(void)
{
    sigset_t children;
    sigemptyset(&children);
    sigaddset(&children, SIGCHLD);
    sigprocmask(SIG_BLOCK, &children, NULL);
    struct pollfd files[PIPES + 1] = {
        [PIPES] = {.fd = signalfd(-1, &children, SFD_NONBLOCK), .events = POLLIN}};
    const double began = now_seconds();
    double command_seconds = 0;
    while (take_statuses()) {
        run.trial->seconds = now_seconds() - began;
        if (!run.processes[0]->gone)
            command_seconds = run.trial->seconds;
        if (run.trial->seconds >= deadline(command_seconds) || interruption != 0)
            return false;
        for (size_t i = 0; i < PIPES; i++)
            files[i] = (struct pollfd){.fd = readers[i].ends[0], .events = POLLIN};
        poll(files, COUNT(files), 50);
        for (size_t i = 0; i < PIPES; i++)
            if (files[i].revents != 0)
                drain(&readers[i]);
        for (struct signalfd_siginfo info; read(files[PIPES].fd, &info, sizeof info) > 0;)
            continue;
    }
    run.trial->seconds = now_seconds() - began;
    return true;
}

/* Orphans become the keeper's children, so this also reaches one that has left the group. */
static void stop_all(void)
{
    char *const list = formatted("/proc/self/task/%d/children", getpid());
    kill(-run.processes[0]->pid, SIGKILL);
    for (bool found = true; found;) {
        char *const children = read_file(list, NULL);
        found = *children != '\0';
        long pid = 0;
        for (char *at = children; (pid = strtol(at, &at, 10)) > 0;)
            kill((pid_t)pid, SIGKILL);
        free(children);
        while (waitpid(-1, NULL, WNOHANG | __WALL) > 0)
            continue;
        usleep(1000);
    }
}

/* Among threads, the one that takes a signal need not be the one that hangs. */
static void stop_the_rest(void)
{
    struct process *const failed = running_failed_process();
    run.hung = !run.processes[0]->gone ||
               (!is_first_run(&run) && !baseline->trial.left_running && failed != NULL);
    run.trial->left_running = !run.hung;
    if (!run.hung)
        NOT_CHECKED(&run, "the end of a process that outlived the command, and was stopped");
    else if (failed != NULL && failed->traced && !failed->under_valgrind && failed->order == 0 &&
             !run.trial->threads && interruption == 0)
        ask_for_stack(failed);
    stop_all();
}

/* ---- The run ---- */

/* The search for leaks reads all of it, so it is no larger than the first run says it must be. */
static size_t counter_bytes(void)
{
    const size_t slots = is_first_run(&run) ? STACK_SLOTS : 256 + 2 * baseline->stack_count;
    return sizeof(struct call_counter) + slots * sizeof(struct counted_stack);
}

static int make_file(size_t bytes)
{
    const int file = memfd_create("sgi-oom-sweep", MFD_CLOEXEC);
    if (file < 0 || ftruncate(file, (off_t)bytes) != 0)
        quit("cannot prepare a run: %s", strerror(errno));
    return file;
}

/* Under --malloc stdout is always a pipe, for some programs skip their work if it is /dev/null. */
static struct channels open_channels(void)
{
    for (size_t i = 0; i < PIPES; i++)
        if (pipe2(readers[i].ends, O_CLOEXEC) != 0 ||
            fcntl(readers[i].ends[0], F_SETFL, O_NONBLOCK) != 0)
            quit("cannot prepare a run: %s", strerror(errno));
    const char *const temporary = getenv("TMPDIR");
    char *const folder =
        formatted("%s/sgi-oom-sweep.XXXXXX", temporary && *temporary == '/' ? temporary : "/tmp");
    if (mkdtemp(folder) == NULL)
        quit("cannot make %s: %s", folder, strerror(errno));
    const bool piped = subject.same_output || subject.preload;
    return (struct channels){.note = make_file(sizeof(struct sweep_note)),
                             .counter = make_file(counter_bytes()),
                             .log = readers[LOG].ends[1],
                             .errors = readers[ERRORS].ends[1],
                             .output = piped ? readers[OUTPUT].ends[1]
                                             : open("/dev/null", O_WRONLY | O_CLOEXEC),
                             .folder = folder};
}

void run_trial(struct trial *trial)
{
    run.trial = trial;
    const struct channels channels = open_channels();
    struct call_counter *const counter =
        mmap(NULL, counter_bytes(), PROT_READ | PROT_WRITE, MAP_SHARED, channels.counter, 0);
    if (counter == MAP_FAILED)
        quit("cannot prepare a run: %s", strerror(errno));
    counter->mark = COUNTER_MARK;
    prctl(PR_SET_CHILD_SUBREAPER, 1);
    const int trouble = start(&channels);
    if (!watch())
        stop_the_rest();
    for (size_t i = 0; i < PIPES; i++)
        drain(&readers[i]);
    end_line(&readers[ERRORS]);
    take_sanitizer_files(channels.folder);
    int error = 0;
    if (read(trouble, &error, sizeof error) > 0)
        quit("cannot start %s: %s", subject.valgrind ? "valgrind" : subject.command[0],
             strerror(error));
    take_counts(counter, channels.note);
    judge(&run);
}
