/* The out-of-memory handler: when it runs, and all that it may do. */
#include "support.h"

static size_t runs, asked_bytes;

/* Every handler here starts with this. In a shared pool the check would hang under the lock. */
static void enter(size_t bytes)
{
    runs++;
    asked_bytes = bytes;
    assert_true(runs < 100);
    assert_whole(pool);
}

static bool give_up(void *ctx, size_t bytes)
{
    (void)ctx;
    enter(bytes);
    errno = EDOM;
    return false;
}

static bool relent_on_third_run(void *ctx, size_t bytes)
{
    (void)ctx;
    enter(bytes);
    if (runs == 3)
        refuse(0);
    return true;
}

TEST(setting_a_handler_returns_the_previous_one, EVERY_POOL)
{
    assert_true(set_handler(give_up, &runs).retry == NULL);
    const sgi_oom_handler previous = set_handler(NULL, NULL);
    assert_true(previous.retry == give_up);
    assert_ptr_equal(previous.ctx, &runs);
}

TEST(false_gives_up, EVERY_POOL)
{
    set_handler(give_up, NULL);
    refuse(ALWAYS);
    assert_fails(hold(13), ENOMEM);
    assert_int_equal(asked_bytes, 13);
    assert_fails(hold(1300), ENOMEM);
    assert_int_equal(asked_bytes, 1300);
    assert_fails(sgi_pool_allocate_aligned(pool, 14, 256), ENOMEM);
    assert_int_equal(asked_bytes, 14);
    assert_int_equal(runs, 3);
}

TEST(true_retries, EVERY_POOL)
{
    set_handler(relent_on_third_run, NULL);
    for (size_t bytes = 24; bytes <= 240; bytes *= 10) {
        runs = 0;
        refuse(ALWAYS);
        assert_non_null(hold(bytes));
        assert_int_equal(runs, 3);
    }
}

/* First a handler that gives up, and then one that helps. */
static void resize_without_memory(size_t from, size_t to)
{
    void *p = sgi_pool_allocate(pool, from);
    paint(p, from, 1);
    exhaust(to);
    set_handler(give_up, NULL);
    assert_fails(sgi_pool_reallocate(pool, p, from, to), ENOMEM);
    assert_int_equal(runs, 1);
    assert_int_equal(asked_bytes, to);
    assert_painted(p, from, 1);
    set_handler(relent_on_third_run, NULL);
    p = sgi_pool_reallocate(pool, p, from, to);
    assert_int_equal(runs, 3);
    assert_painted(p, from < to ? from : to, 1);
    sgi_pool_deallocate(pool, p, to);
    set_handler(NULL, NULL);
    runs = 0;
}

TEST(every_path_of_reallocate_runs_it_and_keeps_the_block, EVERY_POOL)
{
    resize_without_memory(16, 64);
    resize_without_memory(16, 200);
    resize_without_memory(200, 64);
    resize_without_memory(200, 400);
}

static bool free_a_block(void *block, size_t bytes)
{
    enter(bytes);
    drop(block);
    return true;
}

TEST(the_retry_sees_a_block_that_it_freed, POOLED)
{
    char *const block = hold(64);
    exhaust(56);
    set_handler(free_a_block, block);
    assert_non_null(hold(56));
    assert_int_equal(runs, 1);
}

TEST(the_retry_sees_a_large_block_that_it_freed, EXACT | FULL)
{
    set_handler(free_a_block, hold(1000));
    spy.budget_bytes = spy.live_bytes;
    assert_non_null(hold(900));
    assert_int_equal(runs, 1);
}

/* They are in a quarantine, or in this thread's cache under another size. */
TEST(parked_blocks_are_offered_before_it_runs, POOLED)
{
    char *const block = hold(64);
    exhaust(8);
    drop(block);
    set_handler(give_up, NULL);
    assert_non_null(hold(40));
    assert_int_equal(runs, 0);
}

static bool allocate(void *ctx, size_t bytes)
{
    (void)ctx;
    enter(bytes);
    refuse(0);
    assert_non_null(hold(bytes));
    assert_non_null(hold(16));
    refuse(ALWAYS);
    return true;
}

TEST(it_may_allocate_and_the_retry_uses_the_new_chunk, POOLED)
{
    refuse(ALWAYS);
    set_handler(allocate, NULL);
    assert_non_null(hold(48));
    assert_int_equal(runs, 1);
    drop_all();
    sgi_pool_trim(pool);
    assert_int_equal(sgi_pool_stats(pool).heap_bytes, 0);
}

static bool trim(void *ctx, size_t bytes)
{
    (void)ctx;
    enter(bytes);
    drop_all();
    return sgi_pool_trim(pool) != 0;
}

TEST(it_may_trim, EXACT | FULL)
{
    hold(64);
    spy.budget_bytes = spy.live_bytes;
    set_handler(trim, NULL);
    assert_non_null(hold(2000));
    assert_int_equal(runs, 1);
}

static bool step_down(void *successor, size_t bytes)
{
    enter(bytes);
    sgi_pool_set_oom_handler(pool, *(const sgi_oom_handler *)successor);
    return true;
}

TEST(it_may_replace_or_remove_itself, EVERY_POOL)
{
    sgi_oom_handler none = {NULL, NULL}, second = {step_down, &none};
    refuse(ALWAYS);
    set_handler(step_down, &second);
    assert_fails(hold(8), ENOMEM);
    assert_int_equal(runs, 2);
}

static jmp_buf escape;

static bool jump_out(void *ctx, size_t bytes)
{
    (void)ctx;
    enter(bytes);
    longjmp(escape, 1);
}

TEST(it_may_longjmp, EVERY_POOL)
{
    char *const block = hold(20000);
    refuse(ALWAYS);
    set_handler(jump_out, NULL);
    if (setjmp(escape) == 0) {
        hold(8);
        fail();
    }
    if (setjmp(escape) == 0) {
        sgi_pool_reallocate(pool, block, 20000, 40000);
        fail();
    }
    assert_int_equal(runs, 2);
    refuse(0);
    assert_non_null(hold(8));
}

static void run_out_of_memory(void)
{
    set_handler(sgi_oom_exit, NULL);
    refuse(ALWAYS);
    hold(8);
}

TEST(the_ready_made_one_prints_and_exits, DEFAULT_CACHED)
{
    const struct outcome outcome = run_in_child(run_out_of_memory);
    assert_string_equal(outcome.output, "out of memory\n");
    assert_int_equal(outcome.status, 1);
}
