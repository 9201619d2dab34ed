/* An ordinary program, for libsgialloc-malloc.so to serve. Its argument says what it does. */
#define _GNU_SOURCE
#include <assert.h>
#include <dlfcn.h>
#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <malloc.h>
#include <pthread.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

/* NOLINTBEGIN(clang-analyzer-*): it makes mistakes, and fills memory, on purpose */
void *__libc_malloc(size_t bytes); /* NOLINT(bugprone-reserved-identifier): glibc's own */

static void *volatile sink, *early;
static volatile size_t huge = SIZE_MAX;

static void before_all_constructors(void)
{
    early = strdup("from before the library's constructors");
}
__attribute__((section(".preinit_array"),
               used)) static void (*run_first)(void) = before_all_constructors;

static void churn(size_t count)
{
    char *blocks[512];
    for (size_t i = 0; i < count; i++) {
        const size_t bytes = 1 + i * i % (i % 64 == 0 ? 40000 : 300);
        if (i >= 512) {
            assert(blocks[i % 512][0] == (char)i);
            free(blocks[i % 512]);
        }
        blocks[i % 512] = memset(malloc(bytes), (char)i, bytes);
    }
    for (size_t i = 0; i < 512 && i < count; i++)
        free(blocks[i]);
}

static void contracts(void)
{
    for (size_t bytes = 0; bytes < 70000; bytes += 1 + bytes / 7) {
        char *p = calloc(1, bytes);
        assert(p != NULL && (uintptr_t)p % 16 == 0 && malloc_usable_size(p) >= bytes);
        assert(bytes == 0 || (p[0] == 0 && p[bytes - 1] == 0));
        memset(p, 7, malloc_usable_size(p));
        p = realloc(p, 3 * bytes + 1);
        assert(bytes == 0 || (p[0] == 7 && p[bytes - 1] == 7));
        p = reallocarray(p, 1, bytes / 5 + 1);
        assert(bytes == 0 || p[bytes / 5] == 7);
        assert(realloc(p, 0) == NULL);
        for (size_t align = 8; align <= 16384; align *= 2) {
            void *blocks[] = {aligned_alloc(align, bytes), memalign(align - 1, bytes), NULL};
            assert(posix_memalign(&blocks[2], align, bytes) == 0);
            for (size_t i = 0; i < 3; i++) {
                assert(blocks[i] != NULL && (uintptr_t)blocks[i] % align == 0);
                free(memset(blocks[i], 1, bytes));
            }
        }
    }
    void *p = pvalloc(1);
    assert(malloc_usable_size(p) >= (size_t)getpagesize() && pvalloc(huge) == NULL);
    assert(posix_memalign(&p, 24, 8) == EINVAL && reallocarray(p, huge / 2, 4) == NULL);
    errno = 0;
    assert(malloc(huge) == NULL && errno == ENOMEM && calloc(huge / 2, 4) == NULL);
    errno = EDOM;
    free(p);
    assert(errno == EDOM && malloc_usable_size(NULL) == 0);
    early = realloc(early, 100);
    assert(strncmp(early, "from before", 11) == 0);
    free(early);
    free(realloc(__libc_malloc(24), 48));
}

static void free_late(void *block)
{
    free(block);
    churn(600);
}

static void *work(void *key)
{
    pthread_setspecific(*(pthread_key_t *)key, malloc(40));
    churn(20000);
    return NULL;
}

/* So many keys are taken that pthread_setspecific allocates, for the pool's key too. */
static void threads_and_forks(void)
{
    pthread_key_t key;
    pthread_t threads[4];
    assert(pthread_key_create(&key, free_late) == 0);
    for (size_t round = 0; round < 10; round++) {
        for (size_t i = 0; i < 4; i++)
            assert(pthread_create(&threads[i], NULL, work, &key) == 0);
        const pid_t child = fork();
        if (child == 0) {
            assert(pthread_create(threads, NULL, work, &key) == 0);
            churn(2000);
            _exit(pthread_join(threads[0], NULL));
        }
        void *const library = dlopen("libm.so.6", RTLD_NOW);
        assert(library != NULL && dlopen("no such library", RTLD_NOW) == NULL && dlerror() != NULL);
        dlclose(library);
        int status;
        assert(waitpid(child, &status, 0) == child && status == 0);
        for (size_t i = 0; i < 4; i++)
            pthread_join(threads[i], NULL);
    }
}

static void take_keys(int count, char **arguments)
{
    pthread_key_t key;
    for (int i = 0; i < 40 && count > 1 && strcmp(arguments[1], "threads") == 0; i++)
        pthread_key_create(&key, NULL);
}
__attribute__((section(".preinit_array"), used)) static void (*run_next)(int, char **) = take_keys;

static void near_a_limit(int aligned)
{
    void **newest = NULL, *const shrinking = malloc(16000),
         *const moving = memset(malloc(4000), 0x41, 4000);
    void *const reserve = __libc_malloc(24), *const neighbour = __libc_malloc(24);
    const size_t neighbour_bytes = malloc_usable_size(neighbour);
    assert(setrlimit(RLIMIT_AS, &(struct rlimit){100 << 20, 100 << 20}) == 0);
    for (void **p; (p = malloc(100)) != NULL; newest = p)
        *p = newest;
    assert(errno == ENOMEM && __libc_malloc(100) == NULL && realloc(shrinking, 100) != NULL);
    while ((sink = malloc(20)) != NULL)
        continue;
    free(reserve); /* the only room for a small block is now a tight one of glibc's */
    assert(realloc(moving, 20) != NULL && malloc_usable_size(neighbour) == neighbour_bytes);
    for (void **older; newest != NULL; newest = older) {
        older = *newest;
        free(newest);
    }
    assert((sink = aligned ? aligned_alloc(64, 50 << 20) : malloc(50 << 20)) != NULL);
}

static void without_madvise(void)
{
    struct sock_filter filter[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_madvise, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL), BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)};
    assert(prctl(PR_SET_NO_NEW_PRIVS, 1UL, 0UL, 0UL, 0UL) == 0);
    assert(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){4, filter}) == 0);
    churn(100000);
}

int main(int argc, char **argv)
{
    const char *const what = argc > 1 ? argv[1] : "";
    char *volatile const p = malloc(1);
    printf("1 byte takes %zu\n", malloc_usable_size(p));
    free(p);
    if (strcmp(what, "contracts") == 0)
        contracts();
    if (strcmp(what, "threads") == 0)
        threads_and_forks();
    if (strcmp(what, "limit") == 0)
        near_a_limit(argc > 2);
    if (strcmp(what, "seccomp") == 0)
        without_madvise();
    if (strcmp(what, "double-free") == 0)
        free(p);
    return strcmp(what, "use-after-free") == 0 && *p == 99;
}
/* NOLINTEND(clang-analyzer-*) */
