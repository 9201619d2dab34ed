/* The rules for sizes and alignment, in every kind of pool; and making a pool. */
#include "support.h"

static bool must_not_run(void *ctx, size_t bytes)
{
    (void)ctx, (void)bytes;
    fail();
    return false;
}

TEST(zero_bytes_is_null_and_no_failure, EVERY_POOL)
{
    const size_t requests = spy.requests;
    set_handler(must_not_run, NULL);
    refuse(ALWAYS);
    errno = EDOM;
    assert_null(sgi_pool_allocate(pool, 0));
    assert_null(sgi_pool_allocate_aligned(pool, 0, 64));
    assert_null(sgi_pool_allocate_array(pool, SIZE_MAX, 0, 1));
    assert_null(SGI_NEW_ARRAY(pool, double, 0));
    assert_null(sgi_pool_reallocate(pool, NULL, 8, 0));
    assert_int_equal(errno, EDOM);
    assert_int_equal(spy.requests, requests);
}

TEST(freeing_null_does_nothing, EVERY_POOL)
{
    const size_t sizes[] = {0, 8, 128, 129, SIZE_MAX};
    for (size_t i = 0; i < COUNT(sizes); i++) {
        sgi_pool_deallocate(pool, NULL, sizes[i]);
        sgi_pool_deallocate_aligned(pool, NULL, sizes[i], 64);
    }
    assert_int_equal(bytes_in_use(), 0);
}

TEST(failure_with_no_handler_is_null_and_enomem, EVERY_POOL)
{
    refuse(ALWAYS);
    assert_fails(hold(8), ENOMEM);
    assert_fails(hold(129), ENOMEM);
    assert_fails(sgi_pool_allocate_aligned(pool, 8, 64), ENOMEM);
    refuse(0);
    assert_non_null(hold(8));
}

TEST(an_impossible_size_fails_at_once, EVERY_POOL)
{
    const size_t sizes[] = {(size_t)PTRDIFF_MAX + 1, SIZE_MAX - 7, SIZE_MAX - 6, SIZE_MAX};
    char *const small = hold(8), *const large = hold(200);
    const size_t requests = spy.requests;
    set_handler(must_not_run, NULL);
    for (size_t i = 0; i < COUNT(sizes); i++) {
        assert_fails(sgi_pool_allocate(pool, sizes[i]), ENOMEM);
        assert_fails(sgi_pool_allocate_aligned(pool, sizes[i], 64), ENOMEM);
        assert_fails(sgi_pool_reallocate(pool, small, 8, sizes[i]), ENOMEM);
        assert_fails(sgi_pool_reallocate(pool, large, 200, sizes[i]), ENOMEM);
    }
    assert_fails(sgi_pool_allocate_aligned(pool, PTRDIFF_MAX, 64), ENOMEM);
    assert_fails(sgi_pool_allocate_aligned(pool, 1, SIZE_MAX / 2 + 1), ENOMEM);
    assert_fails(SGI_NEW_ARRAY(pool, uint64_t, SGI_MAX_COUNT(uint64_t) + 1), ENOMEM);
    /* These products wrap around to 0 and to 8. */
    assert_fails(SGI_NEW_ARRAY(pool, uint64_t, SIZE_MAX / 8 + 1), ENOMEM);
    assert_fails(SGI_NEW_ARRAY(pool, uint64_t, SIZE_MAX / 8 + 2), ENOMEM);
    assert_int_equal(spy.requests, requests);
}

TEST(blocks_are_aligned_and_disjoint, EVERY_POOL)
{
    uint64_t random = 1;
    for (size_t i = 0; i < 2000; i++) {
        const size_t bytes = 1 + random_below(&random, 160);
        char *const block = hold(bytes);
        assert_non_null(block);
        assert_aligned(block, bytes % 16 == 0 ? 16 : 8);
        if (random_below(&random, 4) == 0)
            drop(block);
    }
}

TEST(reallocate_keeps_the_contents_between_any_two_sizes, EVERY_POOL)
{
    const size_t sizes[] = {1, 8, 9, 16, 121, 128, 129, 136, 5000};
    for (size_t i = 0; i < COUNT(sizes) * COUNT(sizes); i++) {
        const size_t from = sizes[i / COUNT(sizes)], to = sizes[i % COUNT(sizes)];
        void *p = sgi_pool_reallocate(pool, NULL, 12345, from);
        hold(from);
        paint(p, from, i);
        p = sgi_pool_reallocate(pool, p, from, to);
        assert_non_null(p);
        assert_painted(p, from < to ? from : to, i);
        paint(p, to, i);
        errno = EDOM;
        assert_null(sgi_pool_reallocate(pool, p, to, 0));
        assert_int_equal(errno, EDOM);
    }
    drop_all();
    sgi_pool_trim(pool);
    assert_int_equal(sgi_pool_stats(pool).heap_bytes, 0);
}

TEST(aligned_blocks_of_every_size_and_alignment, EVERY_POOL)
{
    const size_t sizes[] = {1, 8, 16, 24, 64, 96, 120, 128, 129, 1000};
    for (size_t align = 1; align <= 4096; align *= 2) {
        void *blocks[3 * COUNT(sizes)];
        for (size_t i = 0; i < COUNT(blocks); i++) {
            blocks[i] = sgi_pool_allocate_aligned(pool, sizes[i / 3], align);
            assert_aligned(blocks[i], align);
            paint(blocks[i], sizes[i / 3], i);
        }
        for (size_t i = 0; i < COUNT(blocks); i++) {
            assert_painted(blocks[i], sizes[i / 3], i);
            sgi_pool_deallocate_aligned(pool, blocks[i], sizes[i / 3], align);
        }
    }
    sgi_pool_trim(pool);
    assert_int_equal(sgi_pool_stats(pool).heap_bytes, 0);
}

TEST(an_alignment_must_be_a_power_of_two, EVERY_POOL)
{
    assert_fails(sgi_pool_allocate_aligned(pool, 24, 0), EINVAL);
    assert_fails(sgi_pool_allocate_aligned(pool, 24, 3), EINVAL);
    assert_fails(sgi_pool_allocate_aligned(pool, 24, 24), EINVAL);
}

TEST(the_typed_layer_aligns_for_its_type, EVERY_POOL)
{
    struct line {
        _Alignas(64) char bytes[64];
    };
    hold(8);
    hold(88); /* leaves the uncut part off the 16-byte boundary */
    long double *const number = SGI_NEW(pool, long double);
    struct line *const lines = SGI_NEW_ARRAY(pool, struct line, 3);
    assert_aligned(number, _Alignof(long double));
    assert_aligned(lines, 64);
    paint(number, sizeof *number, 1);
    paint(lines, 3 * sizeof *lines, 2);
    assert_painted(number, sizeof *number, 1);
    SGI_DELETE(pool, long double, number);
    SGI_DELETE_ARRAY(pool, struct line, lines, 3);
    assert_int_equal(SGI_MAX_COUNT(struct line), PTRDIFF_MAX / 64);
}

TEST(the_default_calls_are_the_default_pools, DEFAULT)
{
    assert_null(sgi_allocate(0));
    assert_fails(sgi_allocate(SIZE_MAX), ENOMEM);
    sgi_deallocate(NULL, 8);
    void *p = sgi_reallocate(NULL, 999, 20);
    paint(p, 20, 1);
    p = sgi_reallocate(p, 20, 300);
    p = sgi_reallocate(p, 300, 50);
    assert_painted(p, 20, 1);
    sgi_pool_deallocate(pool, p, 50);
    sgi_deallocate(sgi_pool_allocate(pool, 128), 128);
    assert_null(sgi_reallocate(sgi_allocate(129), 129, 0));
    assert_null(sgi_reallocate(sgi_allocate(1), 1, 0));
    assert_true(sgi_pool_trim(pool) > 0);
    assert_int_equal(sgi_pool_stats(pool).heap_bytes, 0);
}

TEST(the_default_reallocate_keeps_the_contents_between_small_sizes, DEFAULT_CACHED)
{
    uint64_t random = 1;
    void *p = NULL;
    size_t from = 0;
    for (size_t i = 0; i < 1000; i++) {
        const size_t to = 1 + random_below(&random, 128);
        hold(to); /* a neighbour, which too long a copy would damage */
        p = sgi_reallocate(p, from, to);
        assert_painted(p, from < to ? from : to, i);
        paint(p, to, i + 1);
        from = to;
    }
    sgi_deallocate(p, from);
    drop_all();
    assert_int_equal(bytes_in_use(), 0);
}

static void *drop_elsewhere(void *block)
{
    drop(block);
    return NULL;
}

TEST(a_block_goes_back_to_its_pool_from_any_thread, SHARED | DEFAULT)
{
    join_thread(start_thread(drop_elsewhere, hold(48)));
    assert_true(sgi_pool_trim(pool) > 0);
    assert_int_equal(sgi_pool_stats(pool).heap_bytes, 0);
}

TEST(null_and_zeroed_options_make_separate_pools, NO_POOL)
{
    sgi_pool *const a = sgi_pool_create(NULL), *const b = sgi_pool_create(&(sgi_pool_options){0});
    sgi_pool_deallocate(a, sgi_pool_allocate(a, 32), 32);
    assert_true(sgi_pool_stats(a).heap_bytes > 0);
    assert_int_equal(sgi_pool_stats(b).heap_bytes, 0);
    sgi_pool_destroy(a);
    sgi_pool_destroy(b);
    sgi_pool_destroy(NULL);
}

TEST(bad_options_are_refused, NO_POOL)
{
    sgi_upstream halves[2] = {spy_upstream, spy_upstream};
    halves[0].allocate = NULL;
    halves[1].deallocate = NULL;
    assert_fails(sgi_pool_create(&(sgi_pool_options){.upstream = &halves[0]}), EINVAL);
    assert_fails(sgi_pool_create(&(sgi_pool_options){.upstream = &halves[1]}), EINVAL);
    assert_fails(sgi_pool_create(&(sgi_pool_options){.checks = (sgi_checks)4}), EINVAL);
    refuse(1);
    assert_fails(sgi_pool_create(&(sgi_pool_options){.upstream = &spy_upstream}), ENOMEM);
}

TEST(the_upstream_is_copied_and_needs_no_reallocate, NO_POOL)
{
    sgi_upstream upstream = spy_upstream;
    upstream.reallocate = NULL;
    sgi_pool_options options = {.upstream = &upstream, .checks = SGI_CHECKS_OFF};
    sgi_pool *const own = sgi_pool_create(&options);
    memset(&upstream, 0, sizeof upstream);
    memset(&options, 0, sizeof options);
    void *p = sgi_pool_allocate(own, 200);
    paint(p, 200, 1);
    refuse(1);
    assert_fails(sgi_pool_reallocate(own, p, 200, 400), ENOMEM);
    p = sgi_pool_reallocate(own, p, 200, 400);
    p = sgi_pool_reallocate(own, p, 400, 150);
    assert_painted(p, 150, 1);
    sgi_pool_deallocate(own, p, 150);
    sgi_pool_destroy(own);
}
