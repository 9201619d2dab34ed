/* Runs each test in each of its modes, in a process of its own. With an argument, it runs only
 * those whose name or file has that text in it. */
#include "support.h"

#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

enum { HANG_SECONDS = 120 };

static const struct setting {
    enum mode mode;
    const char *name;
    sgi_pool_options options;
    const char *variable; /* SGI_CHECKS, for the default pool */
} settings[] = {
    {UNCHECKED, "checks off", {&spy_upstream, false, false, SGI_CHECKS_OFF}, NULL},
    {SHARED, "shared", {&spy_upstream, true, false, SGI_CHECKS_OFF}, NULL},
    {POISON, "poison", {&spy_upstream, false, false, SGI_CHECKS_POISON}, NULL},
    {FULL, "full", {&spy_upstream, false, false, SGI_CHECKS_FULL}, NULL},
    {FIRST_LEVEL, "first level", {&spy_upstream, false, true, SGI_CHECKS_OFF}, NULL},
    {DEFAULT_CACHED, "default pool", {0}, "off"},
    {DEFAULT_POISON, "default pool, poison", {0}, "poison"},
    {DEFAULT_FULL, "default pool, full", {0}, "full"},
    {NO_POOL, "no pool", {0}, NULL},
};

static struct job {
    char name[160];
    void (*test)(void);
    const struct setting *setting;
} jobs[1024];
static size_t job_count;

static const struct job *current;

sgi_pool *pool;

extern void __asan_init(void) __attribute__((weak)); /* NOLINT(bugprone-reserved-identifier) */

bool asan_is_present(void)
{
    return __asan_init != NULL;
}

struct outcome run_in_child(void (*body)(void))
{
    FILE *const log = tmpfile();
    assert_non_null(log);
    (void)fflush(NULL);
    const pid_t child = fork();
    assert_return_code(child, errno);
    if (child == 0) {
        dup2(fileno(log), STDOUT_FILENO);
        dup2(fileno(log), STDERR_FILENO);
        alarm(HANG_SECONDS);
        body();
        _exit(0); /* the spy finds leaks, in far less time than LSan would take */
    }
    int status = 0;
    assert_int_equal(waitpid(child, &status, 0), child);
    struct outcome outcome = {WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status), ""};
    assert_return_code(pread(fileno(log), outcome.output, sizeof outcome.output - 1, 0), errno);
    (void)fclose(log);
    return outcome;
}

void assert_contains(const char *text, const char *part)
{
    if (strstr(text, part) == NULL)
        assert_string_equal(text, part);
}

static void do_job(void)
{
    const struct setting *const setting = current->setting;
    /* Or a failed assertion would jump back into this process's copy of the runner. */
    setenv("CMOCKA_TEST_ABORT", "1", true);
    if (setting->mode & CREATED) {
        pool = sgi_pool_create(&setting->options);
        assert_non_null(pool);
    } else if (setting->mode & DEFAULT) {
        setenv("SGI_CHECKS", setting->variable, true);
        pool = sgi_default_pool();
    }
    current->test();
    if (pool != NULL) {
        assert_whole(pool);
        drop_all();
        assert_whole(pool);
    }
    if (setting->mode & CREATED)
        sgi_pool_destroy(pool);
    assert_int_equal(spy.live_bytes, 0);
}

static void supervise(void **state)
{
    current = *state;
    const struct outcome outcome = run_in_child(do_job);
    if (outcome.status != 0)
        (void)fprintf(stderr, "%s:\n%s\n", current->name, outcome.output);
    assert_int_equal(outcome.status, 0);
}

void add_test(const char *file, const char *name, void (*test)(void), unsigned modes)
{
    if ((modes & WITHOUT_ASAN) && asan_is_present())
        return;
    for (size_t s = 0; s < COUNT(settings); s++) {
        if (!(modes & settings[s].mode))
            continue;
        assert_true(job_count < COUNT(jobs));
        struct job *const job = &jobs[job_count++];
        *job = (struct job){.test = test, .setting = &settings[s]};
        (void)snprintf(job->name, sizeof job->name, "%s: %s (%s)", basename(file), name,
                       settings[s].name);
    }
}

int main(int argc, char **argv)
{
    static struct CMUnitTest units[COUNT(jobs)];
    size_t count = 0;
    for (struct job *job = jobs; job != jobs + job_count; job++)
        if (argc < 2 || strstr(job->name, argv[1]) != NULL)
            units[count++] = (struct CMUnitTest){job->name, supervise, NULL, NULL, job};
    if (count == 0) {
        (void)fputs("no test has that text in its name\n", stderr);
        return 2;
    }
    return _cmocka_run_group_tests("sgialloc", units, count, NULL, NULL) != 0;
}
