/* host PLUG-IN STEP...: loads a plug-in that holds the static library, takes the steps, unloads it,
 * and ends. For a build with ASan. The steps:
 *
 *   pool      the plug-in makes a pool, and destroys it
 *   keep      the host keeps a block of the plug-in's default pool to the end
 *   stale     the host reads a freed block of a pool of the plug-in's
 *   callback  (first) the host has a report callback of its own
 *   fault     (last) after the unloading, the host reads a freed block of malloc's */
#define _GNU_SOURCE
#include <sgi/alloc.h>

#include <sanitizer/asan_interface.h>

#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void *library;

#define CALL(name) (__extension__(__typeof__(&(name))) dlsym(library, #name))

static void on_report(const char *report)
{
    (void)report;
    fputs("the host's callback ran\n", stderr);
}

static void use_pool(bool stale)
{
    sgi_pool *const pool = CALL(sgi_pool_create)(NULL);
    char *const p = CALL(sgi_pool_allocate)(pool, 24);
    CALL(sgi_pool_deallocate)(pool, p, 24);
    if (stale)
        putchar(*p);
    CALL(sgi_pool_destroy)(pool);
}

int main(int argc, char **argv)
{
    static void *volatile kept;
    if (argc < 3)
        return 2;
    if (strcmp(argv[2], "callback") == 0)
        __asan_set_error_report_callback(on_report);
    if ((library = dlopen(argv[1], RTLD_NOW)) == NULL) {
        puts(dlerror());
        return 2;
    }
    for (int i = 2; i < argc; i++) {
        if (strcmp(argv[i], "keep") == 0)
            kept = CALL(sgi_allocate)(24);
        if (strcmp(argv[i], "pool") == 0 || strcmp(argv[i], "stale") == 0)
            use_pool(argv[i][0] == 's');
    }
    dlclose(library);
    if (dlopen(argv[1], RTLD_NOW | RTLD_NOLOAD) == NULL)
        fputs("unloaded\n", stderr);
    if (strcmp(argv[argc - 1], "fault") != 0)
        return 0;
    kept = malloc(8);
    free(kept);
    return *(char *)kept; /* NOLINT(clang-analyzer-unix.Malloc) */
}
