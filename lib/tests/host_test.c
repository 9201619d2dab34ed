/* The default pool inside a server: bounded pauses, fork, and memory of unusual kinds. */
#include "support.h"

#include <sgi/malloc.h>

#include <link.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

enum { MIB = 1 << 20, HANG_SECONDS = 20 };

/* ---- Pauses. Work is counted, not timed ---- */

static size_t discarded_bytes, discard_calls;

static int count_discard(void *p, size_t bytes)
{
    discarded_bytes += bytes;
    discard_calls++;
    return real_discard(p, bytes);
}

static size_t listed_blocks(void)
{
    return sgi_pool_stats(pool).free_blocks[128 / 8 - 1];
}

static void assert_step_was_short(size_t *total_bytes)
{
    assert_in_range(discarded_bytes, 0, 4 * MIB);
    assert_in_range(discard_calls, 0, 64);
    *total_bytes += discarded_bytes;
    discarded_bytes = discard_calls = 0;
}

TEST(no_free_gives_back_more_than_a_bounded_step, DEFAULT_CACHED | WITHOUT_ASAN)
{
    static void *blocks[1000000];
    for (size_t i = 0; i < COUNT(blocks); i++)
        blocks[i] = sgi_allocate(128);
    discard_hook = count_discard;
    size_t total_bytes = 0;
    for (size_t n = 0, i = 0; n < COUNT(blocks); n++, i = (i + 100003) % COUNT(blocks)) {
        sgi_deallocate(blocks[i], 128);
        assert_step_was_short(&total_bytes);
    }
    assert_in_range(total_bytes, 110 * MIB, 130 * MIB);
}

TEST(no_call_coalesces_a_whole_central_list, DEFAULT_CACHED)
{
    free_chain(allocate_chain(30000, 128), 128);
    const size_t before = listed_blocks();
    pass_time(1000);
    hold(8);
    assert_in_range(listed_blocks(), before / 2, before - 1);
}

static void assert_burst_gives_pages_back(size_t rounds, size_t count, size_t bytes)
{
    void *blocks[100];
    free_chain(allocate_chain(40 * MIB / 128, 128), 128);
    pass_time(3000);
    discard_hook = count_discard;
    size_t total_bytes = 0;
    for (size_t i = 0; i < 2 * rounds * count; i++) {
        if (i / count % 2 == 0)
            blocks[i % count] = sgi_allocate(bytes);
        else
            sgi_deallocate(blocks[i % count], bytes);
        assert_step_was_short(&total_bytes);
    }
    assert_in_range(total_bytes, 38 * MIB, 41 * MIB);
}

/* The burst would fit in a bin, but for its first call. */
TEST(the_first_burst_after_idle_seconds_gives_the_pages_back_in_steps, DEFAULT_CACHED)
{
    assert_burst_gives_pages_back(100, 1, 24);
}

TEST(so_does_a_burst_of_blocks_from_malloc, DEFAULT_CACHED)
{
    assert_burst_gives_pages_back(1, 100, 500);
}

TEST(so_does_one_that_reuses_a_single_block_from_malloc, DEFAULT_CACHED)
{
    assert_burst_gives_pages_back(100, 1, 500);
}

static void *take_the_lock(void *unused)
{
    (void)sgi_pool_stats(pool);
    return unused;
}

static size_t visits;

static void let_another_thread_in(void)
{
    if (visits++ % 4 == 0)
        join_thread(start_thread(take_the_lock, NULL));
}

static int discard_with_company(void *p, size_t bytes)
{
    join_thread(start_thread(take_the_lock, NULL));
    return count_discard(p, bytes);
}

TEST(other_threads_get_the_lock_during_malloc_and_madvise, DEFAULT_CACHED | WITHOUT_ASAN)
{
    alarm(HANG_SECONDS);
    malloc_hook = let_another_thread_in;
    discard_hook = discard_with_company;
    hold(8);
    free_chain(allocate_chain(50000, 64), 64);
    sgi_pool_trim(pool);
    assert_true(visits > 20 && discarded_bytes > 2 * MIB);
}

/* A waiter that is so slow to wake that it gets the lock only if another thread waits for that. */
static sem_t is_waiting, may_wake;
static pthread_t slow_waiter;
static size_t yields;

static void oversleep(void)
{
    lock_hook = NULL;
    sem_post(&is_waiting);
    sem_wait(&may_wake);
}

/* The first mutex is its place in the queue, and the second is the pool's. */
static void join_the_queue(void)
{
    lock_hook = oversleep;
}

static void *wait_slowly(void *unused)
{
    mutexes_seem_taken = true;
    lock_hook = join_the_queue;
    return take_the_lock(unused);
}

static void wake_the_waiter(void)
{
    lock_hook = NULL;
    sem_post(&may_wake);
    join_thread(slow_waiter);
}

static void count_yield(void)
{
    yields++;
}

static void start_slow_waiter(void)
{
    assert_false(sem_init(&is_waiting, 0, 0) || sem_init(&may_wake, 0, 0));
    slow_waiter = start_thread(wait_slowly, NULL);
    sem_wait(&is_waiting);
    lock_hook = wake_the_waiter;
    yield_hook = count_yield;
}

TEST(a_thread_that_frees_in_random_order_does_not_starve_a_waiter, DEFAULT_CACHED)
{
    static void *blocks[100000];
    for (size_t i = 0; i < COUNT(blocks); i++)
        blocks[i * 30011 % COUNT(blocks)] = sgi_allocate(64);
    for (size_t i = 0; i < COUNT(blocks); i++) {
        if (i % 20000 == 0)
            start_slow_waiter();
        sgi_deallocate(blocks[i], 64);
        assert_true(i % 20000 < 12000 || lock_hook == NULL);
    }
    assert_int_equal(yields, 0);
}

TEST(a_trim_lets_a_waiter_in, DEFAULT_CACHED)
{
    hold(8);
    start_slow_waiter();
    sgi_pool_trim(pool);
    assert_true(lock_hook == NULL && yields == 0);
}

/* ---- Memory that madvise would harm ---- */

/* As Linux 5.18 to 6.0 treat hugetlb memory, but with a small huge page. */
static int discard_huge_pages(void *p, size_t bytes)
{
    const size_t huge_bytes = 16 * (size_t)getpagesize();
    if ((uintptr_t)p % huge_bytes == 0)
        return real_discard(p, (bytes + huge_bytes - 1) / huge_bytes * huge_bytes);
    errno = EINVAL;
    return -1;
}

TEST(live_blocks_survive_a_kernel_that_rounds_up_to_huge_pages, DEFAULT_CACHED)
{
    static char *blocks[60000];
    discard_hook = discard_huge_pages;
    for (size_t i = 0; i < COUNT(blocks); i++)
        paint(blocks[i] = sgi_allocate(128), 128, i);
    for (size_t i = 0; i < COUNT(blocks); i++)
        if (i % 200 != 0)
            sgi_deallocate(blocks[i], 128);
    sgi_pool_trim(pool);
    for (size_t i = 0; i < COUNT(blocks); i += 200)
        assert_painted(blocks[i], 128, i);
}

TEST(a_large_calloc_touches_no_page, DEFAULT | WITHOUT_ASAN)
{
    const size_t page_bytes = (size_t)getpagesize(), bytes = 100 * MIB;
    char *const p = sgi_calloc(bytes, 1);
    unsigned char state = 1;
    char *const middle = p + bytes / 2;
    assert_return_code(mincore(middle - (uintptr_t)middle % page_bytes, 1, &state), errno);
    assert_int_equal(state & 1, 0);
    assert_true(p[0] == 0 && *middle == 0 && p[bytes - 1] == 0);
}

/* ---- fork ---- */

static pthread_mutex_t hosts_lock = PTHREAD_MUTEX_INITIALIZER;
static sem_t forking, worker_is_there;
static void (*early_prepare)(void), (*early_parent)(void), (*early_child)(void);

static void run_early_prepare(void)
{
    if (early_prepare != NULL)
        early_prepare();
}

static void run_early_parent(void)
{
    if (early_parent != NULL)
        early_parent();
}

static void run_early_child(void)
{
    if (early_child != NULL)
        early_child();
}

static void register_before_the_library(void)
{
    pthread_atfork(run_early_prepare, run_early_parent, run_early_child);
}

__attribute__((section(".preinit_array"),
               used)) static void (*first)(void) = register_before_the_library;

static void unlock_hosts(void)
{
    pthread_mutex_unlock(&hosts_lock);
}

static void work_in_the_child(void)
{
    alarm(HANG_SECONDS);
    malloc_hook = NULL;
    drop_all();
    free_chain(allocate_chain(3000, 24), 24);
    sgi_free(sgi_malloc(500));
    sgi_pool_trim(pool);
    assert_whole(pool);
}

static void fork_and_work(void)
{
    const pid_t child = fork();
    if (child == 0) {
        work_in_the_child();
        _exit(0);
    }
    int status = -1;
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_int_equal(status, 0);
}

static void fork_beside(void *(*work)(void *))
{
    alarm(HANG_SECONDS);
    hold(8);
    const pthread_t worker = start_thread(work, NULL);
    sem_wait(&worker_is_there);
    fork_and_work();
    join_thread(worker);
}

static void *allocate_under_hosts_lock(void *unused)
{
    pthread_mutex_lock(&hosts_lock);
    sem_post(&worker_is_there);
    sem_wait(&forking);
    sgi_free(sgi_malloc(24));
    unlock_hosts();
    return unused;
}

static void announce_and_lock(void)
{
    sem_post(&forking);
    pthread_mutex_lock(&hosts_lock);
}

TEST(fork_returns_though_an_older_handler_waits_for_a_thread_that_allocates, DEFAULT | WITHOUT_ASAN)
{
    assert_false(sem_init(&forking, 0, 0) || sem_init(&worker_is_there, 0, 0));
    early_prepare = announce_and_lock;
    early_parent = early_child = unlock_hosts;
    fork_beside(allocate_under_hosts_lock);
}

static void wait_in_malloc(void)
{
    sem_post(&worker_is_there);
    pthread_mutex_lock(&hosts_lock);
    unlock_hosts();
}

static void *grow_the_pool(void *unused)
{
    sgi_deallocate(sgi_allocate(8), 8);
    sem_post(&worker_is_there);
    sem_wait(&forking);
    malloc_hook = wait_in_malloc;
    free_chain(allocate_chain(3000, 64), 64);
    return unused;
}

static void lock_malloc(void)
{
    pthread_mutex_lock(&hosts_lock);
    sem_post(&forking);
    sem_wait(&worker_is_there);
}

/* With checks on, the child finds the pool's lock held. Its oldest handler is the first to call. */
TEST(fork_returns_though_a_newer_handler_has_locked_malloc, DEFAULT | WITHOUT_ASAN)
{
    assert_false(sem_init(&forking, 0, 0) || sem_init(&worker_is_there, 0, 0));
    pthread_atfork(lock_malloc, unlock_hosts, unlock_hosts);
    early_child = work_in_the_child;
    fork_beside(grow_the_pool);
}

static int stay_in_the_loader(struct dl_phdr_info *file, size_t bytes, void *unused)
{
    (void)file, (void)bytes, (void)unused;
    sem_post(&worker_is_there);
    sem_wait(&forking);
    return 1;
}

/* As a profiler does, or a thread that throws. */
static void *walk_the_libraries(void *unused)
{
    dl_iterate_phdr(stay_in_the_loader, NULL);
    return unused;
}

static void exit_in_time(void)
{
    alarm(HANG_SECONDS);
    exit(0);
}

TEST(a_child_exits_though_another_thread_held_the_loaders_lock, DEFAULT | WITHOUT_ASAN)
{
    assert_false(sem_init(&forking, 0, 0) || sem_init(&worker_is_there, 0, 0));
    const pthread_t worker = start_thread(walk_the_libraries, NULL);
    sem_wait(&worker_is_there);
    assert_int_equal(run_in_child(exit_in_time).status, 0);
    sem_post(&forking);
    join_thread(worker);
}

static atomic_bool stop;

static void *churn_and_trim(void *unused)
{
    while (!stop) {
        for (size_t bytes = 8; bytes < 200; bytes += 24)
            free_chain(allocate_chain(100, bytes), bytes);
        sgi_free(sgi_malloc(300));
        sgi_pool_trim(pool);
    }
    return unused;
}

/* Not under ASan, whose own malloc may be caught locked by a fork. */
TEST(a_child_keeps_its_blocks_whatever_another_thread_was_doing, DEFAULT | WITHOUT_ASAN)
{
    const pthread_t worker = start_thread(churn_and_trim, NULL);
    for (size_t i = 0; i < 40; i++) {
        hold(1 + i * 5);
        fork_and_work();
    }
    stop = true;
    join_thread(worker);
    drop_all();
    sgi_pool_trim(pool);
    assert_int_equal(sgi_pool_stats(pool).heap_bytes, 0);
}
