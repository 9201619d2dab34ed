/* The default pool's thread caches. The bounds are wide enough for any sensible batch size, and
 * far below what a leak would reach. */
#include "support.h"

#include <limits.h>
#include <semaphore.h>

enum { KIB = 1024, MIB = 1024 * KIB };

static size_t heap_bytes(void)
{
    return sgi_pool_stats(pool).heap_bytes;
}

static void assert_nothing_is_lost(void)
{
    sgi_pool_trim(pool);
    assert_int_equal(heap_bytes(), 0);
}

static void *use_some_classes(void *unused)
{
    for (size_t bytes = 8; bytes <= 128; bytes += 40)
        free_chain(allocate_chain(50, bytes), bytes);
    return unused;
}

/* ---- A second thread that lives on, and runs one errand at a time ---- */

static struct {
    pthread_t thread;
    sem_t asked, done;
    void *(*errand)(void *);
    void *value;
} other;

static void *run_errands(void *unused)
{
    while (sem_wait(&other.asked) == 0 && other.errand != NULL) {
        other.value = other.errand(other.value);
        sem_post(&other.done);
    }
    return unused;
}

static void start_other(void)
{
    sem_init(&other.asked, 0, 0);
    sem_init(&other.done, 0, 0);
    other.thread = start_thread(run_errands, NULL);
}

static void *in_other(void *(*errand)(void *), void *argument)
{
    other.errand = errand;
    other.value = argument;
    sem_post(&other.asked);
    sem_wait(&other.done);
    return other.value;
}

static void end_other(void)
{
    other.errand = NULL;
    sem_post(&other.asked);
    join_thread(other.thread);
}

static void *free_chain_of_64(void *chain)
{
    free_chain(chain, 64);
    return NULL;
}

/* ---- Memory levels off ---- */

TEST(memory_levels_off_when_one_thread_allocates_and_another_frees, DEFAULT_CACHED)
{
    start_other();
    for (size_t round = 0; round < 100; round++) /* 32 MB in all */
        in_other(free_chain_of_64, allocate_chain(5000, 64));
    assert_in_range(heap_bytes(), 1, 2 * MIB);
    end_other();
    assert_nothing_is_lost();
}

TEST(memory_levels_off_as_threads_come_and_go, DEFAULT_CACHED)
{
    join_thread(start_thread(use_some_classes, NULL));
    const size_t for_one = heap_bytes();
    for (size_t i = 0; i < 100; i++) {
        join_thread(start_thread(use_some_classes, NULL));
        assert_int_equal(bytes_in_use(), 0);
    }
    assert_in_range(heap_bytes(), 1, 3 * for_one);
    assert_nothing_is_lost();
}

static pthread_key_t late_key;
static _Thread_local int rounds_run;
static int first_active_round;

/* Comes back in every round of destructors, and uses the pool from a given one on. */
static void late_destructor(void *value)
{
    if (++rounds_run >= first_active_round)
        use_some_classes(NULL);
    pthread_setspecific(late_key, value);
}

static void *end_late(void *unused)
{
    if (first_active_round == 0)
        use_some_classes(NULL);
    pthread_setspecific(late_key, &late_key);
    return unused;
}

static void check_late_calls(void)
{
    join_thread(start_thread(use_some_classes, NULL));
    const size_t for_one = heap_bytes();
    /* Made after the library's own key, so that its destructor has had its turn in each round. */
    assert_int_equal(pthread_key_create(&late_key, late_destructor), 0);
    for (size_t i = 0; i < 100; i++)
        join_thread(start_thread(end_late, NULL));
    assert_in_range(heap_bytes(), 1, 10 * for_one);
    assert_nothing_is_lost();
}

TEST(a_thread_may_call_after_its_cache_has_closed, DEFAULT_CACHED)
{
    check_late_calls();
}

TEST(a_threads_first_call_may_come_from_a_destructor, DEFAULT_CACHED)
{
    first_active_round = 1;
    check_late_calls();
}

TEST(a_threads_first_call_may_come_in_the_last_round_of_destructors, DEFAULT_CACHED)
{
    first_active_round = PTHREAD_DESTRUCTOR_ITERATIONS;
    check_late_calls();
}

TEST(memory_freed_in_one_class_serves_another, DEFAULT_CACHED)
{
    const size_t payload = 6 * MIB, sizes[] = {24, 96, 8, 128, 40};
    for (size_t i = 0; i < COUNT(sizes); i++) {
        void *const chain = allocate_chain(payload / sizes[i], sizes[i]);
        assert_in_range(heap_bytes(), payload, payload + payload / 2); /* twice, with no reuse */
        free_chain(chain, sizes[i]);
    }
    assert_nothing_is_lost();
}

TEST(blocks_freed_in_random_order_come_back_near_each_other, DEFAULT_CACHED)
{
    static char *blocks[200000];
    uint64_t random = 1;
    for (size_t i = 0; i < COUNT(blocks); i++) {
        const size_t place = random_below(&random, i + 1);
        blocks[i] = blocks[place];
        blocks[place] = sgi_allocate(64);
    }
    for (size_t i = 0; i < COUNT(blocks); i++)
        sgi_deallocate(blocks[i], 64);
    size_t far_steps = 0; /* nearly all of them, if the order were still random */
    for (size_t i = 0; i < COUNT(blocks); i++) {
        blocks[i] = sgi_allocate(64);
        far_steps += i != 0 && labs((intptr_t)blocks[i] - (intptr_t)blocks[i - 1]) > 64 * KIB;
    }
    assert_in_range(far_steps, 0, COUNT(blocks) / 4);
}

/* ---- What one thread sees of another's cache ---- */

static void *trim(void *unused)
{
    sgi_pool_trim(pool);
    return unused;
}

TEST(stats_and_trim_take_another_threads_cache_for_live, DEFAULT_CACHED)
{
    start_other();
    in_other(free_chain_of_64, allocate_chain(50000, 64));
    assert_in_range(bytes_in_use(), 64, 256 * KIB);
    sgi_pool_trim(pool);
    assert_true(heap_bytes() > 0);
    assert_whole(pool);
    in_other(use_some_classes, NULL);
    in_other(trim, NULL);
    assert_int_equal(heap_bytes(), 0);
    end_other();
}

static bool end_other_thread(void *runs, size_t bytes)
{
    (void)bytes;
    assert_int_equal(++*(int *)runs, 1);
    end_other();
    return true;
}

TEST(the_handler_runs_while_another_cache_has_blocks_and_the_retry_sees_them, DEFAULT_CACHED)
{
    int runs = 0;
    start_other();
    in_other(use_some_classes, NULL);
    exhaust(48);
    set_handler(end_other_thread, &runs);
    assert_non_null(hold(48));
    assert_int_equal(runs, 1);
}

TEST(a_thread_with_no_memory_for_a_cache_is_still_served, DEFAULT_CACHED)
{
    join_thread(start_thread(use_some_classes, NULL));
    refuse(ALWAYS);
    join_thread(start_thread(use_some_classes, NULL));
    assert_nothing_is_lost();
}

/* ---- fork ---- */

static void allocate_in_a_fork_handler(void)
{
    use_some_classes(NULL);
    sgi_pool_trim(pool);
}

static void start_a_thread_and_lose_nothing(void)
{
    join_thread(start_thread(use_some_classes, NULL));
    assert_nothing_is_lost();
}

TEST(fork_handlers_may_allocate_and_the_child_may_start_threads, DEFAULT)
{
    pthread_atfork(allocate_in_a_fork_handler, allocate_in_a_fork_handler,
                   allocate_in_a_fork_handler);
    const struct outcome outcome = run_in_child(start_a_thread_and_lose_nothing);
    assert_string_equal(outcome.output, "");
    assert_int_equal(outcome.status, 0);
}
