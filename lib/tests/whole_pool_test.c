/* The calls that work on a whole pool: trim, destroy and the check. */
#include "support.h"

#include <signal.h>

static size_t heap_bytes(void)
{
    return sgi_pool_stats(pool).heap_bytes;
}

TEST(trim_gives_back_all_of_a_free_pool_and_needs_no_memory, POOLED)
{
    assert_int_equal(sgi_pool_trim(pool), 0);
    const size_t empty_bytes = spy.live_bytes;
    for (size_t i = 0; i < 3000; i++)
        hold(1 + i % 128);
    drop_all();
    const size_t before = heap_bytes(), requests = spy.requests;
    refuse(ALWAYS);
    assert_int_equal(sgi_pool_trim(pool), before);
    const sgi_stats stats = sgi_pool_stats(pool), nothing = {0};
    assert_memory_equal(&stats, &nothing, sizeof stats);
    assert_int_equal(spy.live_bytes, empty_bytes);
    assert_int_equal(spy.requests, requests);
    refuse(0);
    assert_non_null(hold(8));
}

TEST(trim_keeps_chunks_with_a_live_block, POOLED)
{
    static char *blocks[20000];
    for (size_t i = 0; i < COUNT(blocks); i++)
        blocks[i] = hold(1 + i % 90);
    for (size_t i = COUNT(blocks); i-- > 0;)
        if (i % 7000 != 0)
            drop(blocks[i]);
    const size_t before = heap_bytes(), trimmed = sgi_pool_trim(pool);
    assert_in_range(trimmed, 1, before - 1);
    assert_int_equal(heap_bytes(), before - trimmed);
    assert_int_equal(sgi_pool_trim(pool), 0);
    assert_whole(pool);
    exhaust(8); /* writes to all that is still listed */
}

TEST(trim_keeps_the_order_of_a_list_and_lowers_the_next_chunk, EXACT)
{
    char *blocks[41]; /* the last one is alone in a second chunk */
    for (size_t i = 0; i < COUNT(blocks); i++)
        blocks[i] = hold(32);
    drop(blocks[5]);
    drop(blocks[40]);
    drop(blocks[2]);
    assert_int_equal(sgi_pool_trim(pool), 1280 + 80);
    assert_int_equal(sgi_pool_stats(pool).uncut_bytes, 0);
    assert_ptr_equal(hold(32), blocks[2]);
    assert_ptr_equal(hold(32), blocks[5]);
    hold(32);
    assert_int_equal(heap_bytes(), 1280 + 1280 + 80);
}

/* The runner destroys the pool, and finds the spy's accounts settled. */
TEST(destroy_gives_back_chunks_with_live_blocks, EXACT)
{
    for (size_t i = 0; i < 500; i++)
        assert_non_null(sgi_pool_allocate(pool, 1 + i % 128));
}

static void destroy_with_a_leak(void)
{
    hold(24);
    sgi_pool_destroy(pool);
}

TEST(full_checks_report_a_leak_at_destroy, FULL)
{
    const struct outcome outcome = run_in_child(destroy_with_a_leak);
    assert_contains(outcome.output, "leaked a block of size 24");
    assert_int_equal(outcome.status, 128 + SIGABRT);
}

/* ---- Damage, as a program with a bug would do it. Each test undoes its own. ---- */

__attribute__((no_sanitize("address"))) static void swap_bytes(char *at, char *with, size_t bytes)
{
    for (volatile char *p = at; p != at + bytes; p++, with++) {
        const char old = *p;
        *p = *with;
        *with = old;
    }
}

static void assert_noticed(char *at, void *word, const char *complaint)
{
    assert_whole(pool);
    swap_bytes(at, (char *)&word, sizeof word);
    const char *const broken = sgi_pool_check(pool);
    assert_contains(broken != NULL ? broken : "whole", complaint);
    swap_bytes(at, (char *)&word, sizeof word);
}

static char *freed_block(size_t bytes)
{
    char *const block = hold(bytes);
    drop(block);
    return block;
}

TEST(the_check_ends_on_a_cycle, EXACT)
{
    char *const block = freed_block(32);
    assert_noticed(block, block, "cycle");
}

TEST(the_check_does_not_follow_a_wild_link, EXACT)
{
    char *const block = freed_block(32);
    assert_noticed(block, &spy, "not inside a chunk");
    assert_noticed(block, (void *)16, "not inside a chunk");
}

TEST(the_check_notices_a_misaligned_block, EXACT)
{
    char *const block = freed_block(32);
    assert_noticed(block, block + 33, "misaligned");
    assert_noticed(block, block + 40, "misaligned");
}

TEST(the_check_notices_a_block_in_the_uncut_part, EXACT)
{
    char *const block = freed_block(32);
    assert_noticed(block, block + 20 * 32, "uncut part");
}

TEST(the_check_notices_a_damaged_chunk_header, EXACT)
{
    char *const first = hold(32);
    assert_noticed(first - 3 * sizeof(void *), &spy, "header");
    /* Its first word, where an overrun of the upstream's previous block lands. */
    assert_noticed(first - 4 * sizeof(void *), (void *)16, "header");
    sgi_pool_trim(pool);
    assert_noticed(first - 4 * sizeof(void *), (void *)16, "header");
}

static void free_twice(void)
{
    hold(32);
    sgi_pool_deallocate(pool, freed_block(32), 32);
    assert_contains(sgi_pool_check(pool), "twice");
}

TEST(the_check_notices_a_double_free, EXACT | DEFAULT_CACHED)
{
    assert_int_equal(run_in_child(free_twice).status, 0);
}

TEST(the_check_notices_stray_writes_under_full_checks, FULL)
{
    assert_noticed(hold(24) + 24, NULL, "red zone");
    assert_noticed(hold(200) - 8, NULL, "red zone");
    assert_noticed(freed_block(24) + 8, NULL, "freed block");
}
