/* <sgi/malloc.h>, and sgi_fail_at. */
#include "support.h"

#include <sgi/malloc.h>

#include <limits.h>
#include <signal.h>

static void check_block(char *p, size_t bytes, size_t align)
{
    assert_non_null(p);
    assert_aligned(p, align);
    assert_aligned(p, _Alignof(max_align_t));
    assert_true(sgi_usable_size(p) >= bytes);
    paint(p, sgi_usable_size(p), bytes);
}

static void blocks_are_aligned_and_apart(void)
{
    char *blocks[300];
    for (size_t bytes = 0; bytes < COUNT(blocks); bytes++) {
        const size_t align = bytes % 3 == 0 ? (size_t)1 << bytes / 3 % 14 : 1;
        blocks[bytes] = bytes % 3 == 0 ? sgi_aligned_alloc(align, bytes) : sgi_malloc(bytes);
        check_block(blocks[bytes], bytes, align);
    }
    for (size_t bytes = 0; bytes < COUNT(blocks); bytes++) {
        assert_painted(blocks[bytes], sgi_usable_size(blocks[bytes]), bytes);
        sgi_free(blocks[bytes]);
    }
}

static void resizes_keep_the_contents(void)
{
    uint64_t chance = 14;
    for (size_t align = 1; align <= 4096; align *= 8) {
        size_t bytes = 40;
        char *p = sgi_aligned_alloc(align, bytes);
        check_block(p, bytes, align);
        for (int i = 0; i < 200; i++) {
            const size_t new_bytes = 1 + random_below(&chance, i % 4 == 0 ? 2000 : 150);
            p = sgi_realloc(p, new_bytes);
            assert_painted(p, bytes < new_bytes ? bytes : new_bytes, bytes);
            check_block(p, bytes = new_bytes, 1);
        }
        assert_null(sgi_realloc(p, 0));
    }
}

TEST(unsized_blocks_are_aligned_and_apart, DEFAULT)
{
    blocks_are_aligned_and_apart();
    sgi_pool_trim(pool);
    assert_int_equal(bytes_in_use(), 0);
}

TEST(unsized_resizes_keep_the_contents, DEFAULT)
{
    resizes_keep_the_contents();
    sgi_pool_trim(pool);
    assert_int_equal(bytes_in_use(), 0);
}

TEST(an_aligned_block_stays_where_it_is_if_its_size_does, DEFAULT_CACHED | DEFAULT_POISON)
{
    for (size_t align = 8; align <= 4096; align *= 2) {
        for (size_t bytes = 7; bytes < 100000; bytes *= 7) {
            char *const p = sgi_aligned_alloc(align, bytes);
            assert_ptr_equal(sgi_realloc(p, bytes), p);
            check_block(p, bytes, align);
            sgi_free(p);
        }
    }
}

/* Pages change class as they come free, and sized blocks fill the gaps in them. */
TEST(unsized_blocks_keep_their_size_among_other_classes, DEFAULT_CACHED)
{
    static struct {
        char *p;
        size_t bytes, usable_bytes;
    } blocks[3000];
    uint64_t chance = 20;
    for (size_t step = 0; step < 60000; step++) {
        const size_t i = random_below(&chance, COUNT(blocks)), most = 16U << step / 4000 % 11;
        if (blocks[i].p != NULL)
            assert_painted(blocks[i].p, blocks[i].usable_bytes, i);
        if (i % 4 == 0) {
            sgi_deallocate(blocks[i].p, blocks[i].bytes);
            blocks[i].bytes = blocks[i].usable_bytes = 1 + random_below(&chance, 128);
            blocks[i].p = sgi_allocate(blocks[i].bytes);
        } else {
            assert_int_equal(sgi_usable_size(blocks[i].p), blocks[i].usable_bytes);
            sgi_free(blocks[i].p);
            blocks[i].bytes = most - random_below(&chance, most / 2);
            blocks[i].p = sgi_malloc(blocks[i].bytes);
            blocks[i].usable_bytes = sgi_usable_size(blocks[i].p);
            assert_in_range(blocks[i].usable_bytes, blocks[i].bytes, blocks[i].bytes * 5 / 4 + 15);
        }
        paint(blocks[i].p, blocks[i].usable_bytes, i);
        pass_time(1);
    }
    assert_in_range(sgi_pool_stats(pool).heap_bytes, 1, 48 << 20);
}

TEST(every_size_and_alignment_has_a_block_that_fits, DEFAULT_CACHED)
{
    for (size_t bytes = 0; bytes < 17000; bytes += bytes < 2000 ? 1 : 8) {
        const size_t align = (size_t)1 << bytes / 8 % 14;
        char *const blocks[] = {sgi_malloc(bytes), sgi_aligned_alloc(align, bytes),
                                sgi_aligned_alloc(align, bytes / align * align)};
        assert_in_range(sgi_usable_size(blocks[0]), bytes, bytes * 5 / 4 + 16);
        assert_true(sgi_usable_size(blocks[1]) >= bytes);
        assert_aligned((uintptr_t)blocks[1] | (uintptr_t)blocks[2], align);
        for (size_t i = 0; i < COUNT(blocks); i++)
            sgi_free(blocks[i]);
    }
}

TEST(the_same_holds_where_malloc_knows_the_size, NO_POOL)
{
    setenv("SGI_USE_MALLOC", "1", true);
    blocks_are_aligned_and_apart();
    resizes_keep_the_contents();
}

TEST(no_bytes_give_a_block_and_null_is_none, DEFAULT)
{
    void *const blocks[] = {sgi_malloc(0), sgi_realloc(NULL, 0), sgi_calloc(0, 8),
                            sgi_calloc(8, 0)};
    for (size_t i = 0; i < COUNT(blocks); i++) {
        assert_non_null(blocks[i]);
        assert_ptr_not_equal(blocks[i], blocks[(i + 1) % COUNT(blocks)]);
    }
    errno = EDOM;
    for (size_t i = 0; i < COUNT(blocks); i++)
        sgi_free(blocks[i]);
    sgi_free(NULL);
    assert_int_equal(errno, EDOM);
    assert_int_equal(sgi_usable_size(NULL), 0);
}

TEST(calloc_clears_a_used_block, DEFAULT)
{
    static const char zeros[100000];
    for (size_t bytes = 10; bytes <= sizeof zeros; bytes *= 10) {
        sgi_free(memset(sgi_malloc(bytes), 'x', bytes));
        void *const p = sgi_calloc(bytes / 2, 2);
        assert_memory_equal(p, zeros, bytes);
        sgi_free(p);
    }
}

static bool count_and_give_up(void *count, size_t bytes)
{
    *(size_t *)count += bytes;
    return false;
}

TEST(impossible_unsized_requests_fail_at_once, DEFAULT)
{
    size_t handled_bytes = 0;
    set_handler(count_and_give_up, &handled_bytes);
    char *const p = sgi_malloc(24);
    for (size_t less = 0; less < 64; less++) {
        assert_fails(sgi_malloc(SIZE_MAX - less), ENOMEM);
        assert_fails(sgi_realloc(p, SIZE_MAX - less), ENOMEM);
        assert_fails(sgi_aligned_alloc(64, PTRDIFF_MAX - less), ENOMEM);
    }
    assert_fails(sgi_calloc(SIZE_MAX / 2 + 2, 2), ENOMEM);
    assert_fails(sgi_aligned_alloc(SIZE_MAX / 2 + 1, 0), ENOMEM);
    assert_fails(sgi_aligned_alloc(0, 8), EINVAL);
    assert_fails(sgi_aligned_alloc(48, 8), EINVAL);
    assert_int_equal(handled_bytes, 0);
    sgi_free(p);
}

TEST(a_failed_unsized_resize_runs_the_handler_and_keeps_the_block, DEFAULT)
{
    size_t handled_bytes = 0;
    set_handler(count_and_give_up, &handled_bytes);
    char *const p = sgi_malloc(500);
    paint(p, 500, 1);
    refuse(ALWAYS);
    assert_fails(sgi_realloc(p, 100001), ENOMEM);
    refuse(0);
    assert_int_equal(handled_bytes, 100001);
    assert_painted(p, 500, 1);
    sgi_free(p);
}

static void free_sized_block(void)
{
    memset(sgi_allocate(32), 'x', 32);
    sgi_free(sgi_allocate(32));
}

static void free_twice(void)
{
    void *const p = sgi_malloc(32);
    sgi_free(p);
    sgi_free(p);
}

TEST(even_with_checks_off_a_free_notices_the_plainest_mistakes, DEFAULT_CACHED)
{
    void (*const mistakes[])(void) = {free_sized_block, free_twice};
    for (size_t i = 0; i < COUNT(mistakes); i++) {
        const struct outcome outcome = run_in_child(mistakes[i]);
        assert_int_equal(outcome.status, 128 + SIGABRT);
        assert_contains(outcome.output, "sgialloc: wrong family or double free: free of ");
    }
}

TEST(fail_at_counts_from_now, DEFAULT_POISON | DEFAULT_FULL)
{
    char *p = sgi_malloc(8);
    for (int round = 0; round < 2; round++) {
        assert_true(sgi_fail_at(3, false));
        sgi_deallocate(sgi_allocate(8), 8);
        p = sgi_realloc(sgi_realloc(p, 9), 8); /* a shrink does not count */
        assert_fails(sgi_realloc(p, 9), ENOMEM);
        assert_non_null(hold(8));
    }
    assert_true(sgi_fail_at(ULLONG_MAX, true));
    assert_non_null(hold(8));
    sgi_free(p);
}

TEST(a_lasting_failure_reaches_created_pools_and_ends_at_zero, DEFAULT_POISON | DEFAULT_FULL)
{
    sgi_pool *const created = sgi_pool_create(NULL);
    assert_true(sgi_fail_at(1, true));
    assert_fails(sgi_allocate(8), ENOMEM);
    assert_fails(sgi_calloc(1, 8), ENOMEM);
    assert_fails(sgi_pool_allocate(created, 8), ENOMEM);
    assert_true(sgi_fail_at(0, true));
    assert_non_null(hold(8));
    sgi_pool_destroy(created);
}

TEST(fail_at_refuses_a_pool_that_runs_inline, DEFAULT_CACHED)
{
    assert_false(sgi_fail_at(1, true));
    assert_non_null(hold(8));
    assert_non_null(hold(800));
}

TEST(strdup_copies_into_a_block_for_sgi_free, DEFAULT_CACHED)
{
    char *const empty = sgi_strdup(""), *const text = sgi_strdup("sixteen letters!");
    assert_string_equal(empty, "");
    assert_string_equal(text, "sixteen letters!");
    assert_true(sgi_usable_size(text) >= 17);
    sgi_free(empty);
    sgi_free(text);
}
