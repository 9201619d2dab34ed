/* loader LIBRARY [FUNCTION [OTHER...]]: loads it again and again. A thread that is older than each
 * load allocates through it, and ends only after the dlclose. The other libraries are loaded first,
 * as far as they will go. */
#define _GNU_SOURCE

#include <dlfcn.h>
#include <malloc.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum { LOADS = 20 };

static pthread_barrier_t turn;
static void *(*allocate)(size_t bytes);

static void *use_library(void *unused)
{
    (void)unused;
    pthread_barrier_wait(&turn);
    char *const text = allocate(sizeof "intact");
    memcpy(text, "intact", sizeof "intact");
    pthread_barrier_wait(&turn);
    pthread_barrier_wait(&turn);
    return text;
}

static const char *load_use_and_close(const char *path, const char *function)
{
    pthread_t thread;
    if (pthread_create(&thread, NULL, use_library, NULL) != 0)
        abort();
    void *const library = dlopen(path, RTLD_NOW);
    void *const symbol = library != NULL ? dlsym(library, function) : NULL;
    if (symbol == NULL) {
        puts(dlerror());
        exit(1);
    }
    memcpy(&allocate, &symbol, sizeof symbol);
    pthread_barrier_wait(&turn);
    pthread_barrier_wait(&turn);
    void *const last_call = dlsym(library, "plug_in_work");
    if (last_call != NULL) {
        void (*work)(void);
        memcpy(&work, &last_call, sizeof last_call);
        work();
    }
    dlclose(library);
    pthread_barrier_wait(&turn);
    void *text = NULL;
    pthread_join(thread, &text);
    return text;
}

static long malloc_bytes(void)
{
    const struct mallinfo2 info = mallinfo2();
    return (long)(info.uordblks + info.hblkhd);
}

int main(int argc, char **argv)
{
    if (argc < 2)
        return 2;
    pthread_barrier_init(&turn, NULL, 2);
    for (int i = 3; i < argc; i++)
        (void)dlopen(argv[i], RTLD_NOW);
    int intact = 0;
    long half_way_bytes = 0;
    for (int i = 0; i < LOADS; i++) {
        half_way_bytes = i == LOADS / 2 ? malloc_bytes() : half_way_bytes;
        intact +=
            strcmp(load_use_and_close(argv[1], argc > 2 ? argv[2] : "sgi_allocate"), "intact") == 0;
    }
    printf("%ld KiB lost a load\n", (malloc_bytes() - half_way_bytes) / (LOADS / 2) / 1024);
    /* No fork handler may be left in code that has gone. */
    if (fork() == 0)
        _exit(0);
    int status = -1;
    wait(&status);
    printf("%d blocks intact; the library %s\n", intact,
           dlopen(argv[1], RTLD_NOW | RTLD_NOLOAD) != NULL ? "stayed" : "was unloaded");
    return status != 0;
}
