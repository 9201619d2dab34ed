/* Programs for the sweep, picked by the first argument. With -DPOOL they call the library, and
 * otherwise malloc. Each is correct until an allocation fails. */
#define _GNU_SOURCE
#include <assert.h>
#include <dirent.h>
#include <locale.h>
#include <malloc.h>
#include <pthread.h>
#include <pwd.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#ifdef POOL
#include <sgi/malloc.h>
#define malloc(bytes) sgi_malloc(bytes)
#define free(p) sgi_free(p)
#endif

/* NOLINTBEGIN(clang-analyzer-*): the mistakes are meant */
#define APART __attribute__((noinline))
typedef char *volatile block;

APART static void unchecked(void)
{
    block p = malloc(9);
    *p = 1; /* unchecked */
    free(p);
}

APART static void careful(void)
{
    block p = malloc(9);
    free(p);
}

APART static void lose(size_t bytes)
{
    block p = malloc(bytes); /* lost */
    p = NULL;
    (void)p;
}

/* Whether this is a failure. */
APART static int fails(void)
{
    block p = malloc(5);
    const int failed = p == NULL;
    free(p);
    return failed;
}

static void in_child(void (*work)(void))
{
    if (fork() == 0) {
        work();
        exit(0);
    }
    wait(NULL);
}

static void child(void)
{
    in_child(unchecked);
}

static void orphan(void)
{
    if (fork() == 0 && setsid() > 0 && usleep(100000) == 0)
        unchecked();
}

static void default_signals(void)
{
    signal(SIGSEGV, SIG_DFL);
    unchecked();
}

static void bare_child(void)
{
    in_child(default_signals);
}

static void leave(int number)
{
    _exit(number);
}

static void handled(void)
{
    signal(SIGSEGV, leave);
    unchecked();
}

static void terminate(void)
{
    raise(fails() ? SIGTERM : SIGCHLD);
}

static void kill_self(void)
{
    raise(fails() ? SIGKILL : SIGCHLD);
}

static void break_pipe(void)
{
    signal(SIGPIPE, SIG_DFL);
    raise(fails() ? SIGPIPE : SIGCHLD);
}

static void expected_deaths(void)
{
    in_child(abort);
    in_child(terminate);
    in_child(break_pipe);
    in_child(kill_self);
}

static void unexpected_death(void)
{
    in_child(abort);
    if (fails())
        in_child(abort);
}

static void retry_for_ever(void)
{
    if (fork() == 0)
        while (fails())
            usleep(1000);
}

static void reader(void)
{
    char letter = 0;
    careful();
    if (read(STDIN_FILENO, &letter, 1) == 1 && letter == 'x')
        unchecked();
}

static void leaky(void)
{
    lose(7);
    careful();
}

static void leakier(void)
{
    for (volatile int i = 1 + fails(); i > 0; i--)
        lose(7);
}

static void new_leak(void)
{
    lose(7);
    block p = malloc(21); /* new leak */
    if (!fails())
        free(p);
    p = NULL;
}

static void leak_and_leave(void)
{
    new_leak();
    _exit(0);
}

static void localized(void)
{
    setlocale(LC_ALL, "C.UTF-8");
    careful();
}

static void overrun(void)
{
    block p = malloc(8);
    if (p != NULL)
        ((volatile char *)p)[7 + fails()] = 1;
    _exit(0);
}

static void overread(void)
{
    block p = malloc(8);
    if (p != NULL)
        p[0] = p[7 + fails()]; /* overread */
    free(p);
}

static void far_read(void)
{
    block p = calloc(1, 10);
    if (p != NULL)
        p[0] = p[fails() ? 16 : 9]; /* far read */
    free(p);
}

static void stale_read(void)
{
    block p = calloc(1, 8);
    if (p != NULL && fails()) {
        free(p);  /* stale free */
        exit(*p); /* stale read */
    }
    free(p);
}

static void stale_in_crowd(void)
{
    static block crowd[70000];
    for (size_t i = 0; i < sizeof crowd / sizeof *crowd; i++)
        crowd[i] = malloc(8);
    stale_read();
}

static void stale_handled(void)
{
    signal(SIGSEGV, leave);
    stale_read();
}

static void reserve_sized(void)
{
    block p = malloc(72704);
    *p = 1;
    free(p);
}

static void undefined(void)
{
    volatile int largest = __INT_MAX__;
    largest += fails(); /* undefined */
}

/* As the UBSan of newer clangs does for a report. */
static void asks_for_stack(void)
{
    pthread_attr_t attributes;
    if (pthread_getattr_np(pthread_self(), &attributes) != 0)
        abort();
    pthread_attr_destroy(&attributes);
    careful();
}

static void loses_folder(void)
{
    DIR *volatile folder = opendir("/"); /* folder */
    if (folder != NULL && !fails())
        closedir(folder);
    folder = NULL;
}

static void huge(void)
{
    block p = malloc(33 << 20);
    free(p);
}

static void copies(void)
{
    block p = strdup("copy");
    *p = 1; /* copy */
    free(p);
}

static void asks_libc(void)
{
    (void)getpwuid(0);
}

static void asserts(void)
{
    setlocale(LC_ALL, "");
    assert(!fails()); /* asserts */
}

/* Only a failure leads to its second call. */
__attribute__((always_inline)) static inline void inlined_pair(void)
{
    if (fails())
        unchecked();
}

APART static void descend(int depth)
{
    static volatile int turns;
    if (depth != 0)
        descend(depth - 1);
    else
        careful();
    turns++;
}

APART static void deep(void)
{
    descend(100);
    inlined_pair();
    __asm__ volatile("");
}

static void layered(void)
{
    careful();
    deep();
    __asm__ volatile("");
}

static void twice(void)
{
    block p = malloc(8);
    if (fails())
        free(p);
    free(p); /* twice */
}

static void gives_up(void)
{
    if (fails())
        abort();
    assert(!fails());
}

static void smashes(void)
{
    extern void __chk_fail(void); /* NOLINT(bugprone-reserved-identifier): what fortify calls */
    if (fails() && close(STDERR_FILENO) == 0)
        __chk_fail();
}

static void drops_letter(void)
{
    puts(fails() ? "helo" : "hello");
}

static void unsteady(void)
{
    printf("%d %d\n", fails(), getpid());
}

APART static void use(block p)
{
    *p = 1; /* one place */
    free(p);
}

static void one_place(void)
{
    use(malloc(1));
    use(malloc(2)); /* second way */
    use(malloc(3));
    careful();
}

static void many_calls(void)
{
    for (int i = 0; i < 20000; i++) {
        careful();
        if (i == 12345)
            unchecked();
    }
}

static void *work(void *crash)
{
    for (int i = 0; i < 50; i++)
        careful();
    if (crash != NULL)
        unchecked();
    return NULL;
}

static void threads(void)
{
    pthread_t thread;
    if (pthread_create(&thread, NULL, work, &thread) == 0 && work(NULL) == NULL)
        pthread_join(thread, NULL);
}

static void give_up(int number)
{
    (void)number;
    abort();
}

static void handler_aborts(void)
{
    signal(SIGSEGV, give_up);
    unchecked();
    use(malloc(1));
}

static void trips_libc(void)
{
    pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    lock.__data.__owner = fails(); /* glibc asserts that a free lock has none */
    pthread_mutex_lock(&lock);
}

static void says_bad_alloc(void)
{
    fputs("std::bad_alloc\n", stderr);
    unchecked();
    use(malloc(1));
}

static void waits(void)
{
    careful();
    if (fails())
        pause(); /* waits */
}

static void leak_and_exec(void)
{
    new_leak();
    execlp("true", "true", NULL);
}

static volatile sig_atomic_t idles;

static void *idle(void *unused)
{
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, NULL);
    block held = malloc(3);
    idles = 1;
    while (idles)
        pause();
    free(held);
    return unused;
}

static void leak_beside_thread(void)
{
    pthread_t thread;
    if (pthread_create(&thread, NULL, idle, NULL) != 0)
        return;
    while (!idles)
        usleep(100);
    new_leak();
}

static void *churn(void *unused)
{
    for (;;)
        careful();
    return unused;
}

static void forks_beside_threads(void)
{
    pthread_t thread;
    for (int i = 0; i < 2; i++)
        pthread_create(&thread, NULL, churn, NULL);
    for (int i = 0; i < 10; i++)
        in_child(careful);
}

static void *work_alone(void *crash)
{
    while (access("/proc/self/exe", F_OK) == 0) /* which goes with the main thread */
        usleep(1000);
    return work(crash);
}

static void outlives_main(void)
{
    pthread_t thread;
    if (pthread_create(&thread, NULL, work_alone, &thread) == 0)
        pthread_exit(NULL);
}

static void late_child(void)
{
    if (fails() && fork() == 0 && usleep(1300000) == 0)
        raise(SIGBUS);
}

static void expect_aligned(block p, size_t align)
{
    assert((uintptr_t)p % align == 0 && (p == NULL || malloc_usable_size(p) >= 10));
    (free)(p);
}

static void kin(void)
{
    void *p = NULL;
    expect_aligned(posix_memalign(&p, 64, 10) == 0 ? p : NULL, 64);
    expect_aligned(aligned_alloc(256, 256), 256);
    expect_aligned(memalign(32, 10), 32);
    expect_aligned(valloc(10), 4096);
    expect_aligned(pvalloc(10), 4096);
    expect_aligned(calloc(2, 5), 8);
    expect_aligned(reallocarray(NULL, 2, 5), 8);
    expect_aligned(strdup("ten letters"), 8);
}
/* NOLINTEND(clang-analyzer-*) */

int main(int argc, char **argv)
{
    /* clang-format off */
#define CASE(name) {#name, name}
    static const struct {
        const char *name;
        void (*run)(void);
    } cases[] = {CASE(unchecked), CASE(careful), CASE(child), CASE(orphan), CASE(bare_child),
        CASE(handled), CASE(expected_deaths), CASE(unexpected_death), CASE(retry_for_ever),
        CASE(reader), CASE(leaky), CASE(leakier), CASE(new_leak), CASE(overrun), CASE(overread),
        CASE(twice), CASE(gives_up), CASE(smashes), CASE(drops_letter), CASE(unsteady),
        CASE(one_place), CASE(many_calls), CASE(threads), CASE(kin), CASE(leak_and_leave), CASE(localized),
        CASE(handler_aborts), CASE(trips_libc), CASE(says_bad_alloc), CASE(waits),
        CASE(leak_and_exec), CASE(leak_beside_thread), CASE(outlives_main), CASE(late_child),
        CASE(far_read), CASE(stale_read), CASE(stale_in_crowd), CASE(stale_handled), CASE(reserve_sized),
        CASE(undefined), CASE(copies), CASE(asks_libc), CASE(asserts), CASE(layered), CASE(forks_beside_threads),
        CASE(asks_for_stack), CASE(loses_folder), CASE(huge)};
    /* clang-format on */
    for (size_t i = 0; argc == 2 && i < sizeof cases / sizeof *cases; i++) {
        if (strcmp(argv[1], cases[i].name) == 0) {
            cases[i].run();
            return 0;
        }
    }
    return 2;
}
