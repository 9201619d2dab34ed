/* One run of the command, in a process group of its own, until its last process ends. */
#include "supervisor.h"

#include "command.h"
#include "program.h"

#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/wait.h>
#include <unistd.h>

enum { VALGRIND, ERRORS, OUTPUT, PIPES };
enum { KEPT_ERRORS = 1 << 13, KEPT_OUTPUT = 1 << 16, KEPT_VALGRIND = 64 << 20 };

static struct run run;
static pid_t command;
static bool command_ended;
static struct reader {
    int ends[2]; /* the first is -1 after the end */
    char *kept;  /* the start of what came; of stderr, the end */
    size_t length, room;
    count_t bytes, hash;
} readers[PIPES] = {{.room = KEPT_VALGRIND}, {.room = KEPT_ERRORS}, {.room = KEPT_OUTPUT}};

static int prepared(int result)
{
    if (result < 0)
        quit("cannot prepare a run: %s", strerror(errno));
    return result;
}

/* At most what a pipe holds, so that a flood cannot keep the supervisor from its clock. */
static void drain(struct reader *reader)
{
    char piece[1 << 16];
    const ssize_t got = reader->ends[0] >= 0 ? read(reader->ends[0], piece, sizeof piece) : 0;
    const size_t bytes = got > 0 ? (size_t)got : 0;
    if (reader == &readers[OUTPUT] && options.same_output)
        reader->hash = hash_bytes(reader->hash, piece, bytes);
    reader->bytes += bytes;
    if (reader != &readers[ERRORS] && reader->length >= reader->room)
        return;
    reader->kept = need(realloc(reader->kept, reader->length + bytes + 1));
    for (size_t i = 0; i < bytes; i++)
        reader->kept[reader->length++] = (char)(piece[i] != '\0' ? piece[i] : ' ');
    if (reader == &readers[ERRORS] && reader->length > reader->room) {
        memmove(reader->kept, reader->kept + reader->length - reader->room, reader->room);
        reader->length = reader->room;
    }
    reader->kept[smaller(reader->length, reader->room)] = '\0';
}

/* The child waits until it is traced. Returns a pipe, which gets the reason if it cannot start. */
static int start(const struct channels *channels)
{
    int go[2], trouble[2];
    prepared(pipe2(go, O_CLOEXEC) | pipe2(trouble, O_CLOEXEC));
    if ((command = prepared(fork())) == 0) {
        char nothing;
        close(go[1]);
        if (setpgid(0, 0) == 0 && read(go[0], &nothing, 1) == 0)
            become_command(&run, channels);
        _exit(write(trouble[1], &errno, sizeof errno) > 0 ? 127 : 126);
    }
    setpgid(command, command);
    LOG(command, EVENT_FORK, "", .flag = false); /* so the command is the log's first process */
    if (options.untraced || !start_tracing(command))
        LOG(command, RECORD_UNCHECKED,
            "the death of a child that has no copy of the library, and a crash that a handler "
            "hides: ptrace cannot be used here",
            .flag = false);
    close(go[1]);
    close(trouble[1]);
    return trouble[0];
}

/* False once all processes are gone. */
static bool take_statuses(void)
{
    enum { MOST_AT_ONCE = 64 };
    for (int i = 0, status = 0; i < MOST_AT_ONCE; i++) {
        const pid_t pid = waitpid(-1, &status, WNOHANG | __WALL);
        if (pid <= 0)
            return pid == 0;
        command_ended |= pid == command && !WIFSTOPPED(status);
        take_status(&run, pid, status);
    }
    raise(SIGCHLD); /* there may be more */
    return true;
}

/* False if some process is left. One may outlive the command. If it never ends even with no
 * failure, it is a server, and no later run waits long. Otherwise it gets as long as the command.
 */
static bool watch(double began)
{
    sigset_t children;
    sigemptyset(&children);
    sigaddset(&children, SIGCHLD);
    sigprocmask(SIG_BLOCK, &children, NULL);
    struct pollfd files[PIPES + 1] = {
        [PIPES] = {.fd = signalfd(-1, &children, SFD_NONBLOCK), .events = POLLIN}};
    const double limit = time_limit(&run) * (double)(1 + run.forks.count);
    const double grace = run.call == 0 ? 5 : run.baseline->left_running ? 1 : 0;
    for (double command_seen = began; take_statuses();) {
        const double now = now_seconds();
        command_seen = command_ended ? command_seen : now;
        if (now >= (command_ended && grace != 0 ? command_seen + grace : began + limit) ||
            interruption != 0)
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
    return true;
}

static const struct sweep_record *find_record(struct log log, uint32_t type, pid_t pid)
{
    EACH_RECORD(record, log)
        if (record->type == type && (pid == 0 || record->pid == pid))
            return record;
    return NULL;
}

/* Orphans become the supervisor's children, so this also reaches one that has left the group. */
static void kill_all(void)
{
    kill(-command, SIGKILL);
    for (bool found = true; found; usleep(1000)) {
        char *const children = read_file(text("/proc/self/task/%d/children", getpid()), NULL);
        found = *children != '\0';
        long pid = 0;
        for (char *at = children; (pid = strtol(at, &at, 10)) > 0;)
            kill((pid_t)pid, SIGKILL);
        free(children);
        while (waitpid(-1, NULL, WNOHANG | __WALL) > 0)
            continue;
    }
}

/* The library answers SIGSYS with a stack. Among threads, the one that takes a signal need not be
 * the one that hangs. */
static void stop_the_rest(int log_file)
{
    enum { MOST_MILLISECONDS = 1000 };
    const struct log log = read_log(log_file);
    const struct sweep_record *const failed = find_record(log, RECORD_FAILED, 0);
    const bool runs = failed && !find_record(log, EVENT_END, failed->pid) && !kill(failed->pid, 0);
    const bool hangs = !command_ended || (runs && !run.baseline->left_running);
    LOG(runs ? failed->pid : command, hangs ? EVENT_HANG : EVENT_LEFT_RUNNING, "", .flag = false);
    if (hangs && runs && !failed->flag && !find_record(log, EVENT_THREAD, 0) && !options.valgrind &&
        interruption == 0 && kill(failed->pid, SIGSYS) == 0)
        for (int i = 0; i < MOST_MILLISECONDS && take_statuses() && kill(failed->pid, 0) == 0; i++)
            usleep(1000);
    kill_all();
}

/* All that a static copy of version 0.1.0 or 0.2.0 says, besides what it puts in the counter. */
struct old_note {
    count_t calls;
    int failed, sanitizer_exit;
    char stack[8176];
};

static void take_old_note(int file, int log_file, int counter_file)
{
    static struct old_note note;
    struct call_counter counter = {0};

    (void)!(pread(file, &note, sizeof note - 1, 0) + read(counter_file, &counter, sizeof counter));
    /* A bare copy only counts. */
    if (note.failed || (options_allow_bare() && run.call != 0 && run.stack == 0 &&
                        counter.calls >= run.call && counter.failed_call == 0 && note.calls == 0))
        LOG(command, RECORD_FAILED, text("\n%s", note.stack), .flag = false);
    if (note.sanitizer_exit)
        LOG(command, RECORD_SANITIZER_EXIT, "", .flag = false);
    if (note.calls != 0 ||
        (counter.calls != 0 && !find_record(read_log(log_file), RECORD_ALLOCATES, 0)))
        LOG(command, EVENT_OLD_LIBRARY, "", .number = note.calls);
}

/* A process may lose the way to its log, as by chroot, but it keeps its mapping of the counter. */
static void take_unlogged_stacks(int log_file, int counter_file)
{
    static void *logged;
    size_t bytes = 0;
    struct call_counter *const counter =
        (void *)read_file(text("/proc/self/fd/%d", counter_file), &bytes);
    const struct log log = read_log(log_file);
    EACH_RECORD(record, log)
        if (record->type == RECORD_CALL)
            entry_for(&logged, text("%llx", (count_t)record->name))->count++;
    for (const struct counted_stack *slot = counter->stacks;
         (const char *)(slot + 1) <= (char *)counter + bytes; slot++)
        if (slot->name != 0 && entry_for(&logged, text("%llx", slot->name))->count == 0)
            LOG(command, RECORD_CALL, "\n", .number = slot->first_call, .name = slot->name);
    free(counter);
    free(log.start);
}

/* Under --malloc stdout is always a pipe, for some programs skip their work if it is /dev/null. */
void supervise(struct run to_make, int log, int counter, const char *folder)
{
    run = to_make;
    sgi_log_start(text("/proc/self/fd/%d", log));
    for (size_t i = 0; i < PIPES; i++) {
        prepared(pipe2(readers[i].ends, O_CLOEXEC));
        prepared(fcntl(readers[i].ends[0], F_SETFL, O_NONBLOCK));
    }
    const int note = prepared(memfd_create("sgi-oom-sweep", MFD_CLOEXEC));
    prepared(ftruncate(note, sizeof(struct old_note)));
    const int output = options.same_output || options.malloc
                           ? readers[OUTPUT].ends[1]
                           : open("/dev/null", O_WRONLY | O_CLOEXEC);
    prctl(PR_SET_CHILD_SUBREAPER, 1);
    const double began = now_seconds();
    const int trouble = start(&(struct channels){log, counter, note, readers[VALGRIND].ends[1],
                                                 readers[ERRORS].ends[1], output, folder});
    const bool ended = watch(began);
    const double seconds = now_seconds() - began;
    if (!ended)
        stop_the_rest(log);
    for (size_t i = 0; i < PIPES; i++)
        drain(&readers[i]);
    take_sanitizer_files(folder);
    take_valgrind_log(readers[VALGRIND].kept);
    take_old_note(note, log, counter);
    if (run.call == 0)
        take_unlogged_stacks(log, counter);
    int error = 0;
    if (read(trouble, &error, sizeof error) > 0 && (options.suites.count == 0 || options.valgrind))
        quit("cannot start %s: %s", options.valgrind ? "valgrind" : run.baseline->words.at[0],
             strerror(error));
    if (options.same_output)
        LOG(command, EVENT_STDOUT, readers[OUTPUT].kept, .number = readers[OUTPUT].bytes,
            .name = readers[OUTPUT].hash);
    LOG(command, EVENT_STDERR, readers[ERRORS].kept, .number = (uint64_t)(seconds * 1e6));
}
