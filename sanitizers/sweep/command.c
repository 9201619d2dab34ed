/* See command.h. A tool's options may be set so that it keeps quiet, or speaks where the sweep does
 * not hear. The last word wins, so ours come after the user's, whose suppressions still hold. */
#include "command.h"

#include "binary.h"
#include "text.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <sys/stat.h>
#include <unistd.h>

#define LEAKS_ON "detect_leaks=1:leak_check_at_exit=1"
#define OWN_MALLOC "--soname-synonyms=somalloc=nouserintercepts"

static char *preloads, *preload_folder; /* the folder only if LD_PRELOAD cannot name it */
static off_t input_offset = -1;         /* -1 unless stdin is a file */

/* ---- Once ---- */

static char *own_folder(void)
{
    char path[PATH_MAX] = "";
    if (readlink("/proc/self/exe", path, sizeof path - 1) < 0)
        quit("cannot read /proc/self/exe: %s", strerror(errno));
    return formatted("%.*s", (int)(base_name(path) - path - 1), path);
}

/* The loader splits LD_PRELOAD at a space, but not LD_LIBRARY_PATH. */
static void find_preloads(void)
{
#ifndef __GLIBC__
    quit("--malloc needs glibc");
#endif
    char *const folder = own_folder();
    char *const file = formatted("%s/sgi-malloc.so", folder);
    if (access(file, R_OK) != 0)
        quit("--malloc needs %s: %s", file, strerror(errno));
    if (strchr(folder, ':') != NULL)
        quit("the loader cannot preload from a folder with a colon in its name: %s", folder);
    free(file);
    const bool spaced = strchr(folder, ' ') != NULL;
    const char *const start = spaced ? "" : folder, *const slash = spaced ? "" : "/";
    preloads = subject.valgrind
                   ? formatted("%s%ssgi-malloc.so:%s%ssgi-new.so", start, slash, start, slash)
                   : formatted("%s%ssgi-malloc.so", start, slash);
    if (spaced)
        preload_folder = folder;
    else
        free(folder);
}

static void expect_servable(void)
{
    char *const path = find_program(subject.command[0]);
    const char *const obstacle = subject.preload ? obstacle_to_preload(path) : NULL;
    if (obstacle != NULL && subject.only == NULL)
        quit("--malloc cannot sweep %s: it %s", subject.command[0], obstacle);
    if (changes_identity(path) && has_library(path))
        quit("%s is set-uid or set-gid, so the library ignores the sweep", subject.command[0]);
    free(path);
}

void prepare_command(void)
{
    static const char *const variables[] = {"SGI_FAIL_AT",    "SGI_FAIL_STACK", "SGI_CHECKS",
                                            "SGI_FIND_LEAKS", "SGI_LEAK_STACK", "SGI_RECORD",
                                            ONLY_VARIABLE};
    for (size_t i = 0; i < COUNT(variables); i++)
        unsetenv(variables[i]);
    expect_servable();
    if (subject.preload)
        find_preloads();
    struct stat input;
    if (fstat(STDIN_FILENO, &input) != 0) /* keeps our own files off that descriptor */
        (void)open("/dev/null", O_RDONLY);
    else if (S_ISREG(input.st_mode))
        input_offset = lseek(STDIN_FILENO, 0, SEEK_CUR);
    else if (S_ISFIFO(input.st_mode))
        fputs("The sweep's stdin is a pipe, which no run reads. A file would go to each.\n",
              stderr);
}

/* ---- What a run and its repeat have in common ---- */

typedef void setter(const char *name, const char *value);

static void set_joined(setter *set, const char *name, const char *before, const char *behind)
{
    const char *const users = getenv(name), *const old = users != NULL ? users : "";
    const char *const gap = *old == '\0' ? "" : strcmp(name, "VALGRIND_OPTS") == 0 ? " " : ":";
    char *const value = before != NULL ? formatted("%s%s%s", before, gap, old)
                                       : formatted("%s%s%s", old, gap, behind);
    set(name, value);
    free(value);
}

static void set_failure(setter *set, count_t call, count_t stack, bool lasting)
{
    char text[32];
    snprintf(text, sizeof text, "%llu%s", call, lasting ? "+" : "");
    if (call != 0)
        set("SGI_FAIL_AT", text);
    snprintf(text, sizeof text, "%llx", stack);
    if (stack != 0)
        set("SGI_FAIL_STACK", text);
}

static void set_preloads(setter *set)
{
    if (subject.only != NULL)
        set(ONLY_VARIABLE, subject.only);
    if (preload_folder != NULL)
        set_joined(set, "LD_LIBRARY_PATH", preload_folder, NULL);
    if (preloads != NULL)
        set_joined(set, "LD_PRELOAD", preloads, NULL);
}

/* A thread that still runs at exit holds blocks of libc's that count as possibly lost. */
static char *valgrind_options(void)
{
    const char *const kinds = subject.preload ? "definite" : "definite,possible";
    return formatted("--trace-children=yes --child-silent-after-fork=no --xml=no "
                     "--memcheck:undef-value-errors=yes --memcheck:leak-check=%s "
                     "--memcheck:show-leak-kinds=%s --memcheck:errors-for-leak-kinds=%s%s",
                     subject.no_leaks ? "no" : "full", kinds, kinds,
                     subject.preload ? " " OWN_MALLOC : "");
}

/* ---- A run ---- */

static void set_variable(const char *name, const char *value)
{
    if (setenv(name, value, true) != 0)
        quit("out of memory");
}

static void set_channel(const char *name, int file)
{
    set_variable(name, formatted("/proc/%d/fd/%d", getppid(), file));
}

static void set_sanitizer_options(const char *folder)
{
    const char *const log = formatted("log_path=\"%s/report\":log_exe_name=0:color=never", folder);
    set_joined(set_variable, "ASAN_OPTIONS", NULL,
               formatted("%s:poison_heap=1:allow_user_poisoning=1%s", log,
                         subject.allow_abort ? ":handle_abort=0" : ""));
    set_joined(set_variable, "LSAN_OPTIONS", NULL,
               formatted("%s:%s", log, subject.no_leaks ? "detect_leaks=0" : LEAKS_ON));
    set_joined(set_variable, "TSAN_OPTIONS", NULL, formatted("%s:report_bugs=1", log));
    set_joined(set_variable, "MSAN_OPTIONS", NULL, log);
    set_joined(set_variable, "UBSAN_OPTIONS", NULL, log);
}

/* Each run opens the file anew, to have a position of its own. */
static bool redirect(const struct channels *channels)
{
    const int input =
        open(input_offset >= 0 ? "/proc/self/fd/0" : "/dev/null", O_RDONLY | O_CLOEXEC);
    return input >= 0 && (input_offset <= 0 || lseek(input, input_offset, SEEK_SET) >= 0) &&
           dup2(input, STDIN_FILENO) >= 0 && dup2(channels->output, STDOUT_FILENO) >= 0 &&
           dup2(channels->errors, STDERR_FILENO) >= 0;
}

static char **valgrind_command(const char *options)
{
    enum { MOST_OPTIONS = 32 };
    size_t count = 0, used = 0;
    while (subject.command[count++] != NULL)
        continue;
    char **const words = grown(NULL, MOST_OPTIONS + count, sizeof *words);
    char *rest = formatted("valgrind -q --tool=memcheck --error-exitcode=99 %s", options);
    while (rest != NULL)
        words[used++] = strsep(&rest, " ");
    memcpy(words + used, subject.command, count * sizeof *words);
    return words;
}

/* Valgrind's options also go in its variable, for one that a script starts. A debugger server that
 * is killed would leave its pipes behind. */
void become_command(struct failure failure, const struct channels *channels)
{
    set_failure(set_variable, failure.stack != 0 ? 1 : failure.call, failure.stack,
                failure.lasting);
    set_variable("SGI_CHECKS", "full");
    if (!subject.no_leaks)
        set_variable("SGI_FIND_LEAKS", "1");
    if (subject.preload)
        set_variable("SGI_LEAK_STACK", "list");
    set_preloads(set_variable);
    set_channel(SWEEP_NOTE_VARIABLE, channels->note);
    set_channel(COUNTER_VARIABLE, channels->counter);
    set_channel(SWEEP_LOG_VARIABLE, channels->log);
    set_sanitizer_options(channels->folder);
    char *const options = formatted("%s --log-file=%s --error-markers=" VALGRIND_MARKER
                                    ", --time-stamp=no --gen-suppressions=no --vgdb=no",
                                    valgrind_options(), getenv(SWEEP_LOG_VARIABLE));
    set_joined(set_variable, "VALGRIND_OPTS", NULL, options);
    char **const words = subject.valgrind ? valgrind_command(options) : subject.command;
    if (redirect(channels))
        execvp(words[0], words);
}

/* ---- Its repeat ---- */

static void print_variable(const char *name, const char *value)
{
    printf("%s=", name);
    print_word(stdout, value);
    putchar(' ');
}

/* A number alone would name another call if threads or processes race; or under --malloc, where
 * even the size of the environment changes what libc allocates. */
static void print_failure(const struct trial *trial)
{
    const bool shared = trial->counters > 1 || baseline->trial.counters > 1;
    const struct failure failure = trial->failure;
    if (trial->failed_turn != 0 && (shared || trial->threads || subject.preload))
        set_failure(print_variable, trial->failed_turn, trial->failed_stack, failure.lasting);
    else
        set_failure(print_variable, trial->failed_call != 0 ? trial->failed_call : failure.call, 0,
                    failure.lasting);
    if (shared && failure.call != 0)
        printf(COUNTER_VARIABLE "=\"$(mktemp)\" ");
}

static void print_checks(const struct fault *fault)
{
    char name[32];
    snprintf(name, sizeof name, "%llx", fault->leak_stack);
    print_variable("SGI_CHECKS", "full");
    if (subject.preload ? fault->verdict == LEAK : !subject.no_leaks)
        print_variable("SGI_FIND_LEAKS", "1");
    if (fault->leak_stack != 0)
        print_variable("SGI_LEAK_STACK", name);
    if (fault->by_sanitizer && fault->verdict == LEAK)
        set_joined(print_variable, "LSAN_OPTIONS", NULL, LEAKS_ON);
    if (fault->by_valgrind && !subject.valgrind)
        set_joined(print_variable, "VALGRIND_OPTS", NULL,
                   subject.preload ? "--leak-check=full " OWN_MALLOC : "--leak-check=full");
}

static void print_valgrind(void)
{
    printf("valgrind -q --leak-check=%s --error-exitcode=99 --trace-children=yes ",
           subject.no_leaks ? "no" : "full");
    if (subject.preload)
        printf(OWN_MALLOC " ");
    if (getenv("VALGRIND_OPTS") != NULL || access(".valgrindrc", F_OK) == 0)
        printf("--log-fd=2 --xml=no --child-silent-after-fork=no --undef-value-errors=yes "
               "--show-leak-kinds=definite,possible --errors-for-leak-kinds=definite,possible ");
}

/* A shell would run its own command of such a name. */
static void print_program(const char *word)
{
    char *const spaced = formatted(" %s ", word);
    char *const path = find_program(word);
    const bool built_in = strstr(" [ echo false kill printf pwd test time true ", spaced) != NULL;
    print_word(stdout, built_in ? path : word);
    free(path);
    free(spaced);
}

static void print_input(void)
{
    char path[PATH_MAX] = "";
    if (readlink("/proc/self/fd/0", path, sizeof path - 1) < 0 || access(path, R_OK) != 0) {
        printf(" # with the same stdin, whose file is gone");
        return;
    }
    printf(input_offset == 0 ? " <" : " < <(tail -c +%lld ", (long long)input_offset + 1);
    print_word(stdout, path);
    printf(input_offset == 0 ? "" : ")");
}

void print_command(const struct trial *trial)
{
    print_failure(trial);
    print_checks(&trial->fault);
    set_preloads(print_variable);
    if (subject.valgrind)
        print_valgrind();
    print_program(subject.command[0]);
    for (char **word = subject.command + 1; *word != NULL; word++) {
        putchar(' ');
        print_word(stdout, *word);
    }
    if (input_offset >= 0)
        print_input();
    putchar('\n');
}
