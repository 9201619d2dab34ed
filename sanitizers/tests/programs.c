/* Runs the small programs, which gather.sh makes into one: to build each, and to start a tool for
 * each, would take minutes.
 *
 *   programs NAME                  runs one
 *   programs --each NAME:STAGE...  runs each in a child; then "=== NAME:STAGE STATUS" on stderr */
#define _GNU_SOURCE
#include "programs.h"

#include <sgi/alloc.h>

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

/* NOLINTBEGIN(bugprone-reserved-identifier, readability-redundant-declaration): may be absent */
__attribute__((weak)) void __sanitizer_print_stack_trace(void);
__attribute__((weak)) void __tsan_acquire(void *p);
__attribute__((weak)) pid_t _Fork(void);
/* NOLINTEND(bugprone-reserved-identifier, readability-redundant-declaration) */

static int run(const char *name)
{
    for (const struct program *program = programs; program->name != NULL; program++)
        if (strcmp(program->name, name) == 0)
            return program->main();
    fprintf(stderr, "programs: there is no program '%s'\n", name);
    return 2;
}

/* What is done once here, no child has to do again: a sanitizer reads the debug information, and
 * Valgrind translates the library. The default pool stays untouched. */
static void warm_up(void)
{
    if (__sanitizer_print_stack_trace)
        __sanitizer_print_stack_trace();
    sgi_pool *const pool = sgi_pool_create(&(sgi_pool_options){.threads = true});
    for (size_t bytes = 24; bytes <= 240; bytes *= 10)
        sgi_pool_deallocate(pool, sgi_pool_allocate(pool, bytes), bytes);
    sgi_pool_trim(pool);
    sgi_pool_destroy(pool);
    fputs("=== start\n", stderr);
}

static int run_each(char **cases)
{
    enum { LIMIT_SECONDS = 60 };
    warm_up();
    for (; *cases != NULL; cases++) {
        const char *const name = strsep(cases, ":");
        setenv("STAGE", *cases, 1);
        /* MSan makes a plain fork slow, but TSan must know of it. */
        const pid_t child = _Fork && !__tsan_acquire ? _Fork() : fork();
        if (child == 0) {
            alarm(LIMIT_SECONDS);
            return run(name);
        }
        int status = 0;
        if (child < 0 || waitpid(child, &status, 0) != child) {
            perror("programs");
            return 2;
        }
        fprintf(stderr, "=== %s:%s %d\n", name, *cases, status);
    }
    return 0;
}

int main(int argc, char **argv)
{
    if (argc < 2)
        return run("");
    return strcmp(argv[1], "--each") == 0 ? run_each(argv + 2) : run(argv[1]);
}
