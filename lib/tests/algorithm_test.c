/* A created pool follows the SGI algorithm to the byte. */
#include "support.h"

static size_t listed(size_t size)
{
    return sgi_pool_stats(pool).free_blocks[size / 8 - 1];
}

#define assert_heap(heap, uncut)                                                                   \
    do {                                                                                           \
        assert_int_equal(sgi_pool_stats(pool).heap_bytes, heap);                                   \
        assert_int_equal(sgi_pool_stats(pool).uncut_bytes, uncut);                                 \
    } while (0)

TEST(worked_example, EXACT)
{
    assert_heap(0, 0);
    hold(32);
    assert_heap(1280, 640);
    assert_int_equal(listed(32), 19);
    hold(64);
    assert_heap(1280, 0);
    assert_int_equal(listed(64), 9);
    hold(96);
    assert_heap(5200, 2000);
    assert_int_equal(listed(96), 19);
    assert_int_equal(bytes_in_use(), 32 + 64 + 96);
}

TEST(sizes_round_up_to_a_multiple_of_8, EXACT)
{
    for (size_t bytes = 1; bytes <= 128; bytes++) {
        char *const block = hold(bytes);
        const size_t size = (bytes + 7) / 8 * 8, before = listed(size);
        assert_int_equal(bytes_in_use(), size);
        drop(block);
        assert_int_equal(listed(size), before + 1);
    }
}

TEST(over_128_bytes_goes_to_the_upstream, EXACT)
{
    const size_t before = spy.live_bytes;
    char *const block = hold(129);
    assert_int_equal(spy.live_bytes, before + 129);
    assert_heap(0, 0);
    drop(block);
    assert_int_equal(spy.live_bytes, before);
}

TEST(refill_lists_blocks_in_address_order_with_no_header, EXACT)
{
    char *const first = hold(24);
    for (size_t i = 1; i < 40; i++)
        assert_ptr_equal(hold(24), first + 24 * i);
    assert_heap(960, 0);
    assert_int_equal(listed(24), 0);
}

TEST(lists_are_last_in_first_out, EXACT)
{
    char *const a = hold(40), *const b = hold(33);
    drop(a);
    drop(b);
    assert_ptr_equal(hold(40), b);
    assert_ptr_equal(hold(33), a);
}

TEST(the_leftover_is_listed_before_the_pool_grows, EXACT)
{
    hold(8);
    char *const last = hold(128);
    assert_heap(320, 32);
    hold(120);
    assert_heap(320 + 4800 + 24, 2424);
    assert_int_equal(listed(32), 1);
    assert_ptr_equal(hold(32), last + 128);
}

TEST(the_leftover_is_listed_once_if_the_upstream_refuses, EXACT)
{
    hold(8);
    hold(128);
    refuse(ALWAYS);
    assert_fails(hold(120), ENOMEM);
    assert_fails(hold(120), ENOMEM);
    assert_heap(320, 0);
    assert_int_equal(listed(32), 1);
}

TEST(scavenging_takes_the_smallest_block_that_fits, EXACT)
{
    char *const too_small = hold(32), *const fits = hold(104), *const larger = hold(128);
    for (size_t size = 128; size > 0; size -= 8)
        exhaust(size);
    drop(too_small);
    drop(fits);
    drop(larger);
    const size_t heap_bytes = sgi_pool_stats(pool).heap_bytes, requests = spy.requests;
    assert_ptr_equal(hold(40), fits);
    assert_int_equal(spy.requests, requests + 1);
    assert_heap(heap_bytes, 104 - 2 * 40);
    assert_int_equal(listed(40), 1);
    assert_int_equal(listed(32), 1);
    assert_int_equal(listed(128), 1);
}

TEST(with_nothing_to_scavenge_the_upstream_is_asked_once_more, EXACT)
{
    const size_t requests = spy.requests;
    refuse(2);
    assert_fails(hold(8), ENOMEM);
    assert_int_equal(spy.requests, requests + 2);
    assert_heap(0, 0);
    refuse(1);
    assert_non_null(hold(8));
    assert_int_equal(spy.requests, requests + 4);
    assert_heap(320, 160);
}

TEST(eight_bytes_are_listed_to_align_a_cut, EXACT)
{
    hold(8);
    char *const before = hold(88);
    assert_ptr_equal(hold(16), before + 88 + 8);
    assert_int_equal(listed(8), 19 + 1);
    assert_int_equal(listed(16), 3);
    assert_heap(320, 0);
}

TEST(eight_bytes_are_listed_to_align_a_leftover, EXACT)
{
    const size_t sizes[] = {8, 128, 120, 104, 88};
    for (size_t i = 0; i < COUNT(sizes); i++)
        hold(sizes[i]);
    assert_heap(5144, 80);
    hold(96);
    assert_int_equal(listed(80), 0);
    assert_int_equal(listed(72), 1);
    assert_int_equal(listed(8), 19 + 1);
}

TEST(reallocate_within_a_class_keeps_the_pointer, EXACT)
{
    char *const p = sgi_pool_allocate(pool, 17);
    paint(p, 17, 1);
    assert_ptr_equal(sgi_pool_reallocate(pool, p, 17, 24), p);
    assert_painted(p, 17, 1);
    paint(p, 24, 2);
    refuse(ALWAYS);
    assert_ptr_equal(sgi_pool_reallocate(pool, p, 24, 18), p);
    assert_painted(p, 18, 2);
    sgi_pool_deallocate(pool, p, 18);
}

TEST(only_large_to_large_is_resized_by_the_upstream, EXACT)
{
    void *p = sgi_pool_allocate(pool, 128);
    p = sgi_pool_reallocate(pool, p, 128, 129);
    assert_int_equal(spy.resizes, 0);
    p = sgi_pool_reallocate(pool, p, 129, 130);
    assert_int_equal(spy.resizes, 1);
    assert_int_equal(spy.last_bytes, 130);
    p = sgi_pool_reallocate(pool, p, 130, 128);
    assert_int_equal(spy.resizes, 1);
    sgi_pool_deallocate(pool, p, 128);
}

TEST(a_first_level_pool_passes_every_size_on, FIRST_LEVEL)
{
    const size_t before = spy.live_bytes;
    void *p = sgi_pool_allocate(pool, 1);
    assert_int_equal(spy.live_bytes, before + 1);
    p = sgi_pool_reallocate(pool, p, 1, 2);
    assert_int_equal(spy.resizes, 1);
    assert_heap(0, 0);
    sgi_pool_deallocate(pool, p, 2);
    assert_int_equal(spy.live_bytes, before);
}
