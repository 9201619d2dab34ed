/* One run of the program, in a process group of its own, and the verdict on it. */
#include "sweep.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define COUNT(array) (sizeof(array) / sizeof *(array))
#define MARKER "sgi-oom-sweep-error"

static char *const settings[] = {"SGI_CHECKS=full", "SGI_FIND_LEAKS=1"};
static char *const valgrind[] = {"valgrind", "-q", "--leak-check=full", "--error-exitcode=99"};
/* No status is Valgrind's alone, so its errors are known by a mark. And a killed debugger server
 * would leave its pipes behind. */
static char *const valgrind_in_sweep[] = {"--error-markers=" MARKER ",", "--vgdb=no"};

/* ---- The command ---- */

void print_word(FILE *out, const char *word)
{
    static const char plain[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-+.,/:@";
    if (*word != '\0' && word[strspn(word, plain)] == '\0') {
        fputs(word, out);
        return;
    }
    fputc('\'', out);
    for (; *word != '\0'; word++) {
        if (*word == '\'')
            fputs("'\\'", out);
        fputc(*word, out);
    }
    fputc('\'', out);
}

void print_command(const struct subject *subject, struct failure failure)
{
    if (failure.call != 0)
        printf("SGI_FAIL_AT=%llu%s ", failure.call, failure.lasting ? "+" : "");
    for (size_t i = 0; i < COUNT(settings); i++)
        printf("%s ", settings[i]);
    for (size_t i = 0; subject->valgrind && i < COUNT(valgrind); i++)
        printf("%s ", valgrind[i]);
    for (char **word = subject->command; *word != NULL; word++) {
        print_word(stdout, *word);
        putchar(word[1] != NULL ? ' ' : '\n');
    }
}

/* The first `count` of `words`, and then all of `rest`. */
static char **join(char *const *words, size_t count, char *const *rest)
{
    size_t rest_count = 0;
    while (rest[rest_count] != NULL)
        rest_count++;
    char **const all = calloc(count + rest_count + 1, sizeof *all);
    if (all == NULL)
        quit("out of memory");
    memcpy(all, words, count * sizeof *all);
    memcpy(all + count, rest, rest_count * sizeof *all);
    return all;
}

static pid_t spawn(const char *program, char **command, char **environment, int errors)
{
    posix_spawn_file_actions_t files;
    posix_spawn_file_actions_init(&files);
    posix_spawn_file_actions_adddup2(&files, errors, STDERR_FILENO);
    posix_spawn_file_actions_addopen(&files, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    posix_spawn_file_actions_addopen(&files, STDOUT_FILENO, "/dev/null", O_WRONLY, 0);
    posix_spawnattr_t attributes;
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETPGROUP);
    pid_t child = 0;
    const int error = posix_spawnp(&child, program, &files, &attributes, command, environment);
    if (error != 0)
        quit("cannot start %s: %s", program, strerror(error));
    posix_spawnattr_destroy(&attributes);
    posix_spawn_file_actions_destroy(&files);
    return child;
}

/* main has taken these variables out of our own environment. */
static pid_t start(const struct subject *subject, struct failure failure, int note, int errors)
{
    char fail_at[64] = "SGI_FAIL_AT=", note_path[64];
    if (failure.call != 0)
        snprintf(fail_at, sizeof fail_at, "SGI_FAIL_AT=%llu%s", failure.call,
                 failure.lasting ? "+" : "");
    snprintf(note_path, sizeof note_path, SWEEP_NOTE_VARIABLE "=/proc/%d/fd/%d", getpid(), note);
    char *const variables[] = {settings[0], settings[1], note_path, fail_at};
    char **const environment = join(variables, COUNT(variables) - (failure.call == 0), environ);
    char **const rest =
        join(valgrind_in_sweep, subject->valgrind ? COUNT(valgrind_in_sweep) : 0, subject->command);
    char **const command = join(valgrind, subject->valgrind ? COUNT(valgrind) : 0, rest);
    const char *const program = subject->valgrind ? valgrind[0] : subject->command[0];
    const pid_t child = spawn(program, command, environment, errors);
    free(command);
    free(rest);
    free(environment);
    return child;
}

/* ---- What it writes on stderr ---- */

struct reader {
    int pipe; /* -1 after its end */
    size_t length;
    char line[512];
};

/* By its kind, since a program may well report a failure with perror("sgialloc"). */
static bool is_library_report(const char *line)
{
    static const char *const kinds[] = {
        "sgialloc: wrong ",           "sgialloc: double free",    "sgialloc: foreign pointer",
        "sgialloc: interior pointer", "sgialloc: use after free", "sgialloc: write after free",
        "sgialloc: write before the", "sgialloc: write past the", "sgialloc: leak: "};
    for (size_t i = 0; i < COUNT(kinds); i++)
        if (strstr(line, kinds[i]) != NULL)
            return true;
    return false;
}

static bool is_sanitizer_report(const char *line)
{
    /* UBSan puts a place first: "file:line:column", "(file+offset)" or "<unknown>". */
    const char *const undefined = strstr(line, ": runtime error: ");
    if (undefined != NULL && undefined != line && strchr("0123456789)>", undefined[-1]) != NULL)
        return true;
    const bool grave = strstr(line, "ERROR: ") != NULL || strstr(line, "WARNING: Memory") != NULL ||
                       strstr(line, "WARNING: Thread") != NULL;
    return grave && strstr(line, "Sanitizer: ") != NULL;
}

static void take_line(struct trial *trial, const char *line)
{
    if (!trial->reported && *line != '\0') {
        trial->reported =
            is_library_report(line) || is_sanitizer_report(line) || strstr(line, MARKER) != NULL;
        trial->search_skipped |= strstr(line, "sgialloc: not searching") != NULL;
        trial->output[0] = '\0';
    }
    const size_t length = strlen(trial->output);
    if (*line != '\0' && strstr(line, MARKER) == NULL &&
        length + strlen(line) + 1 < sizeof trial->output)
        stpcpy(stpcpy(trial->output + length, line), "\n");
}

static void end_line(struct reader *reader, struct trial *trial)
{
    reader->line[reader->length] = '\0';
    reader->length = 0;
    take_line(trial, reader->line);
}

/* Waits a moment. False if nothing came. */
static bool read_some(struct reader *reader, struct trial *trial, int milliseconds)
{
    if (poll(&(struct pollfd){.fd = reader->pipe, .events = POLLIN}, 1, milliseconds) <= 0)
        return false;
    char text[4096];
    const ssize_t bytes = read(reader->pipe, text, sizeof text);
    if (bytes == 0)
        reader->pipe = -1;
    for (ssize_t i = 0; i < bytes; i++) {
        if (text[i] != '\n' && text[i] != '\0')
            reader->line[reader->length++] = text[i];
        if (text[i] == '\n' || reader->length == sizeof reader->line - 1)
            end_line(reader, trial);
    }
    return bytes > 0;
}

/* ---- The run ---- */

double now_seconds(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

/* Leaves the child unreaped, so that its number still names its group. */
static bool has_ended(pid_t child)
{
    siginfo_t info = {0};
    return waitid(P_PID, (id_t)child, &info, WEXITED | WNOHANG | WNOWAIT) != 0 || info.si_pid != 0;
}

/* False if the child had to be stopped. Either way, nothing is left of its group. */
static bool watch(pid_t child, int errors, double limit_seconds, struct trial *trial)
{
    enum { MOST_READS_AFTER_END = 64 };
    struct reader reader = {.pipe = errors};
    const double began = now_seconds();
    bool ended = false;
    while (!ended && trial->seconds < limit_seconds && interruption == 0) {
        read_some(&reader, trial, reader.pipe >= 0 ? 20 : 1);
        ended = has_ended(child);
        trial->seconds = now_seconds() - began;
    }
    kill(-child, SIGKILL);
    kill(child, SIGKILL); /* it may have left the group */
    int status = 0;
    while (waitpid(child, &status, 0) < 0 && errno == EINTR)
        continue;
    for (int i = 0; i < MOST_READS_AFTER_END && read_some(&reader, trial, 0); i++)
        continue;
    end_line(&reader, trial);
    trial->signal = ended && WIFSIGNALED(status) ? WTERMSIG(status) : 0;
    trial->exit_status = WEXITSTATUS(status);
    return ended;
}

static bool headline_has(const struct trial *trial, const char *text)
{
    const char *const at = strstr(trial->output, text);
    return at != NULL && at < strchrnul(trial->output, '\n');
}

static enum verdict judge(const struct trial *trial)
{
    const bool ours = trial->reported && headline_has(trial, "sgialloc: ");
    if (trial->signal != 0 && !ours)
        return CRASH;
    if (!trial->reported)
        return trial->note.sanitizer_ended ? REPORT : FINE;
    return headline_has(trial, "sgialloc: leak") ||
                   headline_has(trial, "LeakSanitizer: detected") ||
                   headline_has(trial, " lost in loss record")
               ? LEAK
               : REPORT;
}

void run_trial(const struct subject *subject, struct trial *trial)
{
    int errors[2];
    const int note = memfd_create("sgi-oom-sweep", MFD_CLOEXEC);
    if (note < 0 || ftruncate(note, sizeof trial->note) != 0 || pipe2(errors, O_CLOEXEC) != 0)
        quit("cannot prepare a run: %s", strerror(errno));
    const pid_t child = start(subject, trial->failure, note, errors[1]);
    close(errors[1]);
    const bool ended = watch(child, errors[0], subject->limit_seconds, trial);
    if (pread(note, &trial->note, sizeof trial->note, 0) < 0)
        quit("cannot read the program's note: %s", strerror(errno));
    trial->note.where[sizeof trial->note.where - 1] = '\0';
    trial->verdict = ended ? judge(trial) : HANG;
    close(errors[0]);
    close(note);
}
