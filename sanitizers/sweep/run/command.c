/* See command.h. A tool's options may be set so that it keeps quiet, or speaks where the sweep does
 * not hear. The last word wins, so ours come after the user's, whose suppressions still hold. */
#include "command.h"

#include "program.h"

#include <fcntl.h>
#include <limits.h>
#include <sys/stat.h>
#include <unistd.h>

#define LEAKS_ON "detect_leaks=1:leak_check_at_exit=1"
#define ANY_ORDER "verify_asan_link_order=0"
#define WHOLE_STACKS "fast_unwind_on_malloc=0"
#define OWN_MALLOC " --soname-synonyms=somalloc=nouserintercepts"

static const char *preloads, *preload_folder; /* the folder only if LD_PRELOAD cannot name it */
static off_t stdin_offset = -1;               /* -1 unless stdin is a file */

/* ---- Once ---- */

/* The loader splits LD_PRELOAD at a space, but not LD_LIBRARY_PATH. */
static void find_preloads(const char *file)
{
    char path[PATH_MAX] = "";
    if (readlink("/proc/self/exe", path, sizeof path - 1) < 0)
        quit("cannot read /proc/self/exe: %s", strerror(errno));
    const char *folder = text("%.*s", (int)(base_name(path) - path), path);
    if (!options.malloc && (access(text("%s%s", folder, file), R_OK) != 0 || strchr(folder, ':')))
        return;
    if (access(text("%s%s", folder, file), R_OK) != 0)
        quit("--malloc needs %s%s: %s", folder, file, strerror(errno));
    if (strchr(folder, ':') != NULL)
        quit("the loader cannot preload from a folder with a colon in its name: %s", folder);
    if (strchr(folder, ' ') != NULL)
        preload_folder = folder, folder = "";
    preloads = text("%s%s%s", folder, file,
                    options.malloc && options.valgrind ? text(":%ssgi-new.so", folder) : "");
}

void prepare_command(void)
{
    static const char *const variables[] = {
        "SGI_FAIL_AT",   "SGI_FAIL_STACK", "SGI_CHECKS",    "SGI_FIND_LEAKS", "SGI_LEAK_STACK",
        "SGI_RECORD",    ONLY_VARIABLE,    WITHIN_VARIABLE, SKIP_VARIABLE,    EACH_CALL_VARIABLE,
        TESTED_VARIABLE, PROBE_VARIABLE,   FORKS_VARIABLE,  SUSPECTS_VARIABLE};
    for (size_t i = 0; i < COUNT(variables); i++)
        unsetenv(variables[i]);
    unsetenv("DEBUGINFOD_URLS"); /* a tool that waits for that server would seem to hang */
    const char *const obstacle = obstacle_in_file(find_program(options.command[0]));
    if (obstacle != NULL && options.only == NULL)
        quit("cannot sweep %s: it %s", options.command[0], obstacle);
#ifndef __GLIBC__
    if (options.malloc)
        quit("--malloc needs glibc");
#endif
    if (options.malloc || !has_foreign_loader(find_program(options.command[0])))
        find_preloads(options.malloc ? "sgi-malloc.so" : "sgi-should-fail.so");
    struct stat input;
    if (fstat(STDIN_FILENO, &input) != 0) /* keeps our own files off that descriptor */
        (void)open("/dev/null", O_RDONLY);
    else if (S_ISREG(input.st_mode))
        stdin_offset = lseek(STDIN_FILENO, 0, SEEK_CUR);
    else if (S_ISFIFO(input.st_mode))
        fputs("The sweep's stdin is a pipe, which no run reads. A file would go to each.\n",
              stderr);
}

/* ---- What a run and its repeat have in common ---- */

static const char *repeat; /* the line so far; NULL in a run, whose variables are really set */

static const struct baseline *repeated;

const char *value_in(const struct baseline *baseline, const char *name)
{
    const char *value = getenv(name);
    EACH(setting, baseline->environment)
        if (after(*setting, text("%s=", name)) != NULL || strcmp(*setting, name) == 0)
            value = after(*setting, text("%s=", name));
    return value;
}

static void set(const char *name, const char *value)
{
    if (repeat != NULL)
        repeat = text("%s%s=%s ", repeat, name, quoted(value));
    else if (setenv(name, value, true) != 0)
        quit("out of memory");
}

/* One of `before` and `behind` is NULL. */
static void extend(const char *name, const char *before, const char *behind)
{
    const char *const users = repeat != NULL ? value_in(repeated, name) : getenv(name),
                      *const old = users != NULL ? users : "";
    const char *const gap = *old == '\0' ? "" : strcmp(name, "VALGRIND_OPTS") == 0 ? " " : ":";
    set(name, text("%s%s%s", before ? before : old, gap, before ? old : behind));
}

static void set_common(count_t call, count_t stack, bool lasting, bool finds_leaks)
{
    if (call != 0)
        set("SGI_FAIL_AT", text("%llu%s", call, lasting ? "+" : ""));
    if (stack != 0)
        set("SGI_FAIL_STACK", text("%llx", stack));
    set("SGI_CHECKS", "full");
    if (finds_leaks)
        set("SGI_FIND_LEAKS", "1");

    if (options.within_code != NULL && call != 0)
        set(WITHIN_VARIABLE, options.within_code);
    if (options.skip_code != NULL && call != 0)
        set(SKIP_VARIABLE, options.skip_code);
}

static void set_tests_variables(const struct baseline *test)
{
    EACH(setting, test->environment) {
        const char *const name = text("%.*s", (int)strcspn(*setting, "="), *setting);
        if (value_in(test, name) != NULL)
            set(name, value_in(test, name));
        else if (repeat != NULL)
            repeat = text("env -u %s %s", quoted(name), repeat);
        else
            unsetenv(name);
    }
}

static void set_tested_code(const struct run *run)
{
    if (options.under_test.count != 0 && run->call != 0)
        set(TESTED_VARIABLE,
            run->baseline->tested_code != NULL ? run->baseline->tested_code + 1 : "-");
}

static void set_preloads(void)
{
    if (preload_folder != NULL)
        extend("LD_LIBRARY_PATH", preload_folder, NULL);
    if (preloads != NULL)
        extend("LD_PRELOAD", preloads, NULL);
}

/* A guarded block costs many times as much as another. So a run guards a few hundred, and a
 * sixteenth of the rest; and more if the sweep has few runs. */
count_t guard_window(const struct run *run)
{
    enum { LEAST = 512, SHARE = 16, FOR_ALL_RUNS = 30000 };
    if (!options.malloc || options.valgrind || getenv(GUARD_VARIABLE) != NULL)
        return 0;
    if (run->call == 0)
        return run->baseline->name != NULL ? LEAST : FOR_ALL_RUNS;
    const count_t own = LEAST + run->baseline->calls / SHARE,
                  shared = FOR_ALL_RUNS / options.calls_to_fail;
    return own > shared ? own : shared;
}

/* Most of the window lies before the failure, where the blocks come from that an error path frees.
 */
static void set_guard(const struct run *run)
{
    const count_t window = guard_window(run), before = window - window / 8;
    const count_t first =
        run->call > before && run->baseline->calls > window ? run->call - before : 1;
    if (window != 0)
        set(GUARD_VARIABLE, text("%llu-%llu", first,
                                 first + window + (run->baseline->calls > window ? 0 : window)));
}

/* By frame pointers, ASan loses the caller of a system library that allocates or frees. But by the
 * tables it deadlocks where code registers its frames. So a baseline, which tells, goes without;
 * and its leaks are known again only by the same stacks. */
static bool gets_whole_stacks(const struct run *run)
{
    return options.malloc && run->call != 0 && !options.registers_frames && !run->baseline->leaks;
}

/* A thread that still runs at exit holds blocks of libc's that count as possibly lost. */
static const char *valgrind_options(void)
{
    const char *const kinds = options.malloc ? "definite" : "definite,possible";
    return text("--trace-children=yes --child-silent-after-fork=no --xml=no "
                "--memcheck:undef-value-errors=yes --memcheck:leak-check=%s "
                "--memcheck:show-leak-kinds=%s --memcheck:errors-for-leak-kinds=%s%s",
                options.no_leaks ? "no" : "full", kinds, kinds, options.malloc ? OWN_MALLOC : "");
}

/* ---- A run ---- */

double time_limit(const struct run *of)
{
    enum { BASELINE_SECONDS = 300 };
    return options.timeout != 0 ? options.timeout
           : of->call == 0      ? (double)BASELINE_SECONDS
                                : 5 + 10 * of->baseline->seconds;
}

/* A file that has a path stays in reach of a process that changes its user. */
static const char *channel(int file)
{
    const char *const path = text("/proc/%d/fd/%d", getppid(), file);
    return *real_path(path) != '\0' ? real_path(path) : path;
}

static void set_sanitizer_options(const char *folder)
{
    const char *const log =
        text("log_path=\"%s/report\":log_exe_name=0:color=never:print_summary=1:"
             "disable_coredump=0:"
             "strip_path_prefix=:stack_trace_format=\"    #%%n %%p (%%m+%%o)\"",
             folder);
    extend("ASAN_OPTIONS", NULL,
           text("%s:poison_heap=1:allow_user_poisoning=1:" ANY_ORDER "%s", log,
                options.allow_abort ? ":handle_abort=0" : ""));
    extend("LSAN_OPTIONS", NULL,
           text("%s:%s%s", log, options.no_leaks ? "detect_leaks=0" : LEAKS_ON,
                options.under_test.count != 0 ? ":report_objects=1" : ""));
    extend("TSAN_OPTIONS", NULL, text("%s:report_bugs=1", log));
    extend("MSAN_OPTIONS", NULL, log);
    extend("UBSAN_OPTIONS", NULL, text("%s:print_stacktrace=1:report_error_type=1", log));
}

static count_t inode_of(int file)
{
    struct stat status;
    return fstat(file, &status) == 0 ? status.st_ino : 0;
}

/* The parent's own call is one that never comes. */
static void set_forks(const struct run *batch, const struct channels *channels)
{
    char *list = NULL;
    append_text(&list, "%d %llu %llu %.0f %llu", getpid(), inode_of(channels->output),
                inode_of(channels->errors), time_limit(batch) * 1000, guard_window(batch));
    EACH(run, batch->forks)
        append_text(&list, " %llu%c%llx", run->call, run->lasting ? '+' : ':', run->stack);
    set(FORKS_VARIABLE, list);
    set("SGI_FAIL_AT", text("%lld", LLONG_MAX));
    free(list);
}

/* Valgrind's options also go in its variable, for one that a script starts. A debugger server that
 * is killed would leave its pipes behind. Each run opens stdin anew, to have its own position. */
void become_command(const struct run *run, const struct channels *channels)
{
    repeat = NULL;
    set_tests_variables(run->baseline);
    set_common(run->stack != 0 ? run->turn : run->call, run->stack, run->lasting,
               !options.no_leaks);
    set_tested_code(run);
    if (options.only != NULL)
        set(ONLY_VARIABLE, options.only);
    if (run->forks.count != 0)
        set_forks(run, channels);
    if (run->probed_call != NULL)
        set(PROBE_VARIABLE, text("%u:%s", run->probed_argument, run->probed_call));
    if (options.suspects)
        set(SUSPECTS_VARIABLE, "1");
    if (run->baseline->folder != NULL)
        set("PWD", run->baseline->folder);
    set_preloads();
    set_guard(run);
    if (options.each_call)
        set(EACH_CALL_VARIABLE, "1");
    set(REPORTS_VARIABLE, channels->folder);
    set(LOG_VARIABLE, channel(channels->log));
    set(COUNTER_VARIABLE, channel(channels->counter));
    set("SGI_SWEEP_NOTE", channel(channels->old_note));
    set("SGI_SWEEP_LOG", "/dev/null"); /* without it, version 0.2.0 does not name stacks */
    if (gets_whole_stacks(run))
        extend("ASAN_OPTIONS", WHOLE_STACKS, NULL);
    if (options.under_test.count != 0) /* or a test's variables would not be in its frames */
        extend("ASAN_OPTIONS", "detect_stack_use_after_return=0", NULL);
    set_sanitizer_options(channels->folder);
    const char *const memcheck =
        text("%s --log-file=%s --error-markers=" VALGRIND_MARKER
             ", --time-stamp=no --gen-suppressions=no --vgdb=no --fullpath-after=",
             valgrind_options(), channel(channels->valgrind));
    extend("VALGRIND_OPTS", NULL, memcheck);
    static LIST(char *) words;
    char *rest = need(strdup(text("valgrind -q --tool=memcheck --error-exitcode=99 %s", memcheck)));
    while (options.valgrind && rest != NULL)
        APPEND(words, strsep(&rest, " "));
    EACH(word, run->baseline->words)
        APPEND(words, need(strdup(*word)));
    APPEND(words, NULL);
    const int input =
        open(stdin_offset >= 0 ? "/proc/self/fd/0" : "/dev/null", O_RDONLY | O_CLOEXEC);
    if (input >= 0 && (stdin_offset <= 0 || lseek(input, stdin_offset, SEEK_SET) >= 0) &&
        dup2(input, STDIN_FILENO) >= 0 && dup2(channels->output, STDOUT_FILENO) >= 0 &&
        dup2(channels->errors, STDERR_FILENO) >= 0 &&
        (run->baseline->folder == NULL || chdir(run->baseline->folder) == 0))
        execvp(words.at[0], words.at);
}

/* ---- Its repeat ---- */

/* A whole suite has many programs, and a test few. */
static const char *only_in(const struct outcome *outcome)
{
    const char *names = NULL;
    EACH_RECORD(record, outcome->log) {
        const char *const name = record->type == EVENT_EXEC ? base_name(text_of(record)) : "";
        if (options.chose_only && lists_program(options.only, name) && !lists_program(names, name))
            names = names != NULL ? text("%s/%s", names, name) : name;
    }
    return names != NULL ? names : options.only;
}

/* A number alone would name another call if threads or processes race; or under --malloc, where
 * even the size of the environment changes what libc allocates. */
static void repeat_variables(const struct outcome *outcome, const struct fault *fault)
{
    enum { ALWAYS_GUARDED = 10000 }; /* by a runtime that is told nothing */
    const struct run *const run = &outcome->run;
    const uint32_t source = fault->record != NULL ? fault->record->flag : 0;
    const bool shared = outcome->counters > 1 || run->baseline->counters > 1;
    const bool by_stack =
        outcome->failed_turn != 0 && (shared || outcome->threads || options.malloc);
    const bool leak = fault->verdict == LEAK;
    set_common(by_stack               ? outcome->failed_turn
               : outcome->failed_call ? outcome->failed_call
                                      : run->call,
               by_stack ? outcome->failed_stack : 0, run->lasting,
               options.malloc ? leak : !options.no_leaks);
    if (options.only != NULL)
        set(ONLY_VARIABLE, only_in(outcome));
    if (run->lasting)
        set_tested_code(run);
    if (fault->verdict == DANGLING)
        set(SUSPECTS_VARIABLE, "1");
    if (options.malloc || outcome->asked_should_fail)
        set_preloads();
    if (options.malloc && outcome->sanitized)
        extend("ASAN_OPTIONS", NULL,
               gets_whole_stacks(run) ? ANY_ORDER ":" WHOLE_STACKS : ANY_ORDER);
    const char *const guard = getenv(GUARD_VARIABLE);
    if (options.malloc && guard != NULL)
        set(GUARD_VARIABLE, guard);
    else if (outcome->calls > ALWAYS_GUARDED && !outcome->sanitized)
        set_guard(run);
    if (shared && run->call != 0)
        repeat = text("%s" COUNTER_VARIABLE "=\"$(mktemp)\" ", repeat);
    if (leak && options.malloc && fault->record->name != 0 &&
        !(source & (BY_SANITIZER | BY_VALGRIND)))
        set("SGI_LEAK_STACK", text("%llx", (count_t)fault->record->name));
    if (leak && (source & BY_SANITIZER))
        extend("LSAN_OPTIONS", NULL, LEAKS_ON);
    if ((source & BY_VALGRIND) && !options.valgrind)
        extend("VALGRIND_OPTS", NULL,
               text("--leak-check=full%s", options.malloc ? OWN_MALLOC : ""));
}

static const char *repeat_valgrind(void)
{
    if (getenv("VALGRIND_OPTS") != NULL || access(".valgrindrc", F_OK) == 0)
        return text("valgrind -q --error-exitcode=99 --log-fd=2 %s ", valgrind_options());
    return text("valgrind -q --leak-check=%s --error-exitcode=99 --trace-children=yes%s ",
                options.no_leaks ? "no" : "full", options.malloc ? OWN_MALLOC : "");
}

static const char *repeat_stdin(void)
{
    char path[PATH_MAX] = "";
    if (stdin_offset < 0)
        return "";
    if (readlink("/proc/self/fd/0", path, sizeof path - 1) < 0 || access(path, R_OK) != 0)
        return " # with the same stdin, whose file is gone";
    return stdin_offset == 0
               ? text(" <%s", quoted(path))
               : text(" < <(tail -c +%lld %s)", (long long)stdin_offset + 1, quoted(path));
}

/* A shell would run its own command for some names. */
static const char *command_line(const struct outcome *outcome, const struct fault *fault)
{
    repeated = outcome->run.baseline;
    const char *const name = repeated->words.at[0];
    const bool built_in = is_any(name, "[ echo false kill printf pwd test time true");
    repeat = "";
    set_tests_variables(repeated);
    repeat_variables(outcome, fault);
    const char *line = text("%s%s%s", repeat, options.valgrind ? repeat_valgrind() : "",
                            quoted(built_in ? find_program(name) : name));
    for (size_t i = 1; i < repeated->words.count; i++)
        line = text("%s %s", line, quoted(repeated->words.at[i]));
    return text("%s%s", line, repeat_stdin());
}

static const char *in_folder(const struct baseline *baseline, const char *line)
{
    return baseline->folder != NULL ? text("(cd %s && %s)", quoted(baseline->folder), line) : line;
}

const char *repeat_command(const struct outcome *outcome, const struct fault *fault)
{
    return in_folder(outcome->run.baseline, command_line(outcome, fault));
}

const char *debug_command(const struct outcome *outcome, const struct fault *fault)
{
    const char *const line =
        text("exec env %s%s", outcome->sanitized ? "LSAN_OPTIONS=detect_leaks=0 " : "",
             command_line(outcome, fault));
    return in_folder(outcome->run.baseline, text("gdb -q -ex run --args bash -c %s", quoted(line)));
}
