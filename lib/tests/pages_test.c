/* What the default pool gives back to the system, and what it keeps. The kernel is asked which
 * pages are resident. The bounds leave room for huge pages. */
#include "support.h"

#include <malloc.h>
#include <semaphore.h>
#include <sys/mman.h>
#include <unistd.h>

enum {
    KIB = 1024,
    LARGEST_CUT = 16 * KIB,
    LARGE = 17 * KIB,
    BLOCKS = 500000,
    BLOCK_BYTES = 64,
    SAMPLE_STEP = 100,
    SURVIVOR_STEP = 20011
};

static char *blocks[BLOCKS];

static void build(void)
{
    for (size_t i = 0; i < BLOCKS; i++) {
        blocks[i] = sgi_pool_allocate(pool, BLOCK_BYTES);
        assert_non_null(blocks[i]);
        paint(blocks[i], i % SURVIVOR_STEP == 0 ? BLOCK_BYTES : 1, i);
    }
}

static void drop_most(void)
{
    for (size_t i = 0; i < BLOCKS; i++)
        if (i % SURVIVOR_STEP != 0)
            sgi_pool_deallocate(pool, blocks[i], BLOCK_BYTES);
}

static void drop_survivors(void)
{
    for (size_t i = 0; i < BLOCKS; i += SURVIVOR_STEP) {
        assert_painted(blocks[i], BLOCK_BYTES, i);
        sgi_pool_deallocate(pool, blocks[i], BLOCK_BYTES);
    }
}

/* Of the pages where the blocks are or were. One that is no longer mapped is not resident. */
static size_t resident_percent(void)
{
    const size_t page_bytes = (size_t)getpagesize();
    size_t count = 0;
    for (size_t i = 0; i < BLOCKS; i += SAMPLE_STEP) {
        unsigned char state = 0;
        (void)mincore(blocks[i] - (uintptr_t)blocks[i] % page_bytes, 1, &state);
        count += state & 1U;
    }
    return count * 100 / (BLOCKS / SAMPLE_STEP);
}

static void *work_lightly(void *unused)
{
    free_chain(allocate_chain(3000, 40), 40);
    return unused;
}

static void work_lightly_for(long ms)
{
    for (; ms > 0; ms -= 100) {
        work_lightly(NULL);
        pass_time(100);
    }
}

TEST(idle_pages_go_back_during_light_work_and_survivors_stay_whole, DEFAULT_CACHED)
{
    build();
    drop_most();
    work_lightly_for(900);
    assert_in_range(resident_percent(), 90, 100);
    work_lightly_for(2000);
    assert_in_range(resident_percent(), 0, 15);
    drop_survivors();
}

/* The drop must leave the bins too small for the light work, or that would never miss them. */
TEST(idle_pages_go_back_after_a_slow_drop_of_many_sizes_in_random_order,
     DEFAULT_CACHED | WITHOUT_ASAN)
{
    for (size_t i = 0; i < BLOCKS; i++)
        paint(blocks[i] = sgi_allocate(128 - i % 8 * 8), 1, i);
    for (size_t n = 0, i = 0; n < BLOCKS; n++, i = (i + 100003) % BLOCKS) {
        sgi_deallocate(blocks[i], 128 - i % 8 * 8);
        pass_time(n % (BLOCKS / 10) == 0 ? 1000 : 0);
    }
    for (size_t round = 0; round < 30; round++) {
        for (size_t bytes = 72; bytes <= 128; bytes += 8)
            free_chain(allocate_chain(220, bytes), bytes);
        pass_time(100);
    }
    assert_in_range(resident_percent(), 0, 15);
}

TEST(idle_pages_go_back_when_only_short_lived_threads_call, DEFAULT_CACHED)
{
    build();
    drop_most();
    for (size_t request = 0; request < 6; request++) {
        join_thread(start_thread(work_lightly, NULL));
        pass_time(500);
    }
    assert_in_range(resident_percent(), 0, 15);
    drop_survivors();
}

TEST(a_loop_that_builds_and_drops_keeps_its_pages, DEFAULT_CACHED)
{
    for (size_t round = 0; round < 5; round++) {
        build();
        drop_most();
        drop_survivors();
        work_lightly_for(700);
        assert_in_range(resident_percent(), 90, 100);
    }
}

/* Of 128 MB in all. Those in `blocks` are freed first. */
static void build_and_drop_much(void)
{
    void *const rest = allocate_chain(750000, 128);
    build();
    drop_most();
    drop_survivors();
    free_chain(rest, 128);
}

TEST(a_large_drop_needs_no_later_call_unless_it_repeats, DEFAULT_CACHED | WITHOUT_ASAN)
{
    build_and_drop_much();
    assert_in_range(resident_percent(), 0, 25);
    pass_time(1000);
    build_and_drop_much();
    assert_in_range(resident_percent(), 90, 100);
    pass_time(60000);
    build_and_drop_much();
    assert_in_range(resident_percent(), 0, 25);
}

TEST(nor_does_one_in_random_order, DEFAULT_CACHED | WITHOUT_ASAN)
{
    static char *others[2 * BLOCKS];
    for (size_t i = 0; i < BLOCKS; i++) {
        others[2 * i] = sgi_allocate(128);
        paint(blocks[i] = sgi_allocate(128), 1, i);
        others[2 * i + 1] = sgi_allocate(128);
    }
    uint64_t random = 1;
    static char **order[3 * BLOCKS];
    for (size_t i = 0; i < COUNT(order); i++) {
        const size_t place = random_below(&random, i + 1);
        order[i] = order[place];
        order[place] = i < BLOCKS ? &blocks[i] : &others[i - BLOCKS];
    }
    for (size_t i = 0; i < COUNT(order); i++)
        sgi_deallocate(*order[i], 128);
    assert_in_range(resident_percent(), 0, 8);
}

TEST(many_small_gaps_go_back_over_several_calls, DEFAULT_CACHED)
{
    const size_t step = 4 * (size_t)getpagesize() / BLOCK_BYTES;
    build();
    for (size_t i = 0; i < BLOCKS; i++)
        if (i % step != 0)
            sgi_deallocate(blocks[i], BLOCK_BYTES);
    work_lightly_for(2900);
    assert_in_range(resident_percent(), 15, 40);
    for (size_t i = 0; i < BLOCKS; i += step)
        sgi_deallocate(blocks[i], BLOCK_BYTES);
}

static pthread_key_t late_key;

static void free_buffer(void *buffer)
{
    sgi_deallocate(buffer, KIB * KIB);
}

static void *keep_a_buffer(void *unused)
{
    pthread_setspecific(late_key, sgi_allocate(KIB * KIB));
    return unused;
}

TEST(large_blocks_that_dying_threads_free_make_no_peak, DEFAULT_CACHED)
{
    build();
    assert_int_equal(pthread_key_create(&late_key, free_buffer), 0);
    drop_most();
    for (size_t i = 0; i < 50; i++)
        join_thread(start_thread(keep_a_buffer, NULL));
    assert_in_range(resident_percent(), 85, 100);
    drop_survivors();
}

TEST(trim_gives_back_the_pages_between_survivors_and_they_serve_again, DEFAULT_CACHED)
{
    build();
    const size_t heap_bytes = sgi_pool_stats(pool).heap_bytes;
    drop_most();
    sgi_pool_trim(pool);
    assert_in_range(resident_percent(), 0, 15);
    drop_survivors();
    build();
    assert_in_range(sgi_pool_stats(pool).heap_bytes, 1, heap_bytes + heap_bytes / 8);
    drop_most();
    drop_survivors();
}

TEST(trim_gives_back_pages_that_free_would_keep, DEFAULT_CACHED | WITHOUT_ASAN)
{
    assert_true(mallopt(M_MMAP_MAX, 0) && mallopt(M_TRIM_THRESHOLD, INT32_MAX));
    build();
    drop_most();
    drop_survivors();
    sgi_pool_trim(pool);
    assert_in_range(resident_percent(), 0, 15);
}

TEST(pages_go_back_as_large_blocks_take_their_place, DEFAULT_CACHED)
{
    build();
    drop_most();
    void *const large = allocate_chain(BLOCKS * BLOCK_BYTES / LARGE, LARGE);
    assert_in_range(resident_percent(), 0, 25);
    free_chain(large, LARGE);
    drop_survivors();
}

/* Its upstream may be a file, or memory that another process shares. */
TEST(a_created_pool_never_gives_pages_back, UNCHECKED)
{
    build();
    for (size_t i = 0; i < BLOCKS; i++)
        if (i % SAMPLE_STEP != SAMPLE_STEP / 2 || i / SAMPLE_STEP % 10 != 0)
            sgi_pool_deallocate(pool, blocks[i], BLOCK_BYTES);
    pass_time(5000);
    sgi_pool_trim(pool);
    assert_in_range(resident_percent(), 90, 100);
    for (size_t i = SAMPLE_STEP / 2; i < BLOCKS; i += 10 * SAMPLE_STEP)
        sgi_pool_deallocate(pool, blocks[i], BLOCK_BYTES);
}

/* ---- What the caches of idle threads hold ---- */

static sem_t done, may_end;

static void *use_each_size_then_sleep(void *count)
{
    for (size_t bytes = 8; bytes <= 128; bytes += 8)
        free_chain(allocate_chain(*(const size_t *)count, bytes), bytes);
    sem_post(&done);
    sem_wait(&may_end);
    return NULL;
}

static pthread_t sleepers[150];
static size_t sleeper_count;

/* Returns the bytes that their caches hold. */
static size_t add_sleepers(size_t count, size_t blocks_of_each_size)
{
    const size_t before = bytes_in_use();
    if (sleeper_count == 0)
        assert_false(sem_init(&done, 0, 0) || sem_init(&may_end, 0, 0));
    while (count-- > 0) {
        sleepers[sleeper_count++] = start_thread(use_each_size_then_sleep, &blocks_of_each_size);
        sem_wait(&done);
    }
    return bytes_in_use() - before;
}

static void end_sleepers(void)
{
    for (size_t i = 0; i < sleeper_count; i++)
        sem_post(&may_end);
    for (size_t i = 0; i < sleeper_count; i++)
        join_thread(sleepers[i]);
}

TEST(a_cache_starts_small_and_grows_with_use, DEFAULT_CACHED)
{
    assert_in_range(add_sleepers(1, 1), 1, LARGEST_CUT);
    assert_in_range(add_sleepers(1, 3000), 400 * KIB, 1024 * KIB);
    end_sleepers();
}

/* With no budget they would hold over 100 MB. */
TEST(the_caches_share_a_budget, DEFAULT_CACHED | WITHOUT_ASAN)
{
    assert_in_range(add_sleepers(150, 3000), 1, 56 * KIB * KIB);
    end_sleepers();
}

TEST(a_busy_thread_grows_its_cache_though_sleepers_hold_the_budget, DEFAULT_CACHED | WITHOUT_ASAN)
{
    add_sleepers(140, 40000);
    assert_in_range(add_sleepers(1, 40000), 64 * KIB, 400 * KIB);
    end_sleepers();
}

/* ---- Blocks over 128 bytes ---- */

TEST(a_freed_block_of_up_to_16_kib_serves_again_with_no_upstream, DEFAULT_CACHED)
{
    drop(hold(LARGEST_CUT));
    drop(hold(130));
    drop(hold(LARGEST_CUT + 1));
    refuse(ALWAYS);
    assert_non_null(hold(LARGEST_CUT - 7));
    assert_non_null(hold(136));
    assert_null(hold(LARGEST_CUT + 1));
}
