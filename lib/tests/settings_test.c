/* SGI_CHECKS and SGI_USE_MALLOC. */
#include "support.h"

#include <stdio.h>
#include <unistd.h>

/* What a pool does with one block of 32 bytes. */
static const char *layout_of(sgi_pool *probed)
{
    void *const p = sgi_pool_allocate(probed, 32);
    const sgi_stats stats = sgi_pool_stats(probed);
    sgi_pool_deallocate(probed, p, 32);
    return stats.heap_bytes == 0       ? "first level"
           : stats.free_blocks[3] != 0 ? "plain"
                                       : "red zones";
}

static const char *layout_for(sgi_checks checks)
{
    sgi_pool *const created = sgi_pool_create(&(sgi_pool_options){.checks = checks});
    const char *const layout = layout_of(created);
    sgi_pool_destroy(created);
    return layout;
}

static const char *default_layout(void)
{
    return asan_is_present() ? "first level" : "plain";
}

static const char *automatic_layout(void)
{
    return asan_is_present() ? "red zones" : "plain";
}

TEST(with_no_variable_the_level_follows_the_tool, NO_POOL)
{
    assert_string_equal(layout_for(SGI_CHECKS_AUTO), automatic_layout());
    setenv("SGI_CHECKS", "", true);
    assert_string_equal(layout_for(SGI_CHECKS_AUTO), automatic_layout());
    assert_string_equal(layout_of(sgi_default_pool()), default_layout());
}

TEST(the_variable_sets_the_level_unless_the_options_do, NO_POOL)
{
    setenv("SGI_CHECKS", "off", true);
    assert_string_equal(layout_for(SGI_CHECKS_AUTO), "plain");
    assert_string_equal(layout_for(SGI_CHECKS_FULL), "red zones");
    setenv("SGI_CHECKS", "poison", true);
    assert_string_equal(layout_for(SGI_CHECKS_AUTO), "plain");
    setenv("SGI_CHECKS", "full", true);
    assert_string_equal(layout_for(SGI_CHECKS_AUTO), "red zones");
    assert_string_equal(layout_for(SGI_CHECKS_OFF), "plain");
}

TEST(the_level_is_settled_when_a_pool_is_made, NO_POOL)
{
    setenv("SGI_CHECKS", "full", true);
    sgi_pool *const made = sgi_default_pool();
    setenv("SGI_CHECKS", "off", true);
    assert_string_equal(layout_of(made), "red zones");
}

TEST(use_malloc_makes_every_pool_first_level, NO_POOL)
{
    setenv("SGI_USE_MALLOC", "0", true);
    assert_string_equal(layout_for(SGI_CHECKS_OFF), "plain");
    setenv("SGI_USE_MALLOC", "1", true);
    assert_string_equal(layout_for(SGI_CHECKS_OFF), "first level");
    assert_string_equal(layout_for(SGI_CHECKS_FULL), "first level");
    assert_string_equal(layout_of(sgi_default_pool()), "first level");
}

static void make_two_pools(void)
{
    assert_string_equal(layout_for(SGI_CHECKS_AUTO), automatic_layout());
    assert_string_equal(layout_of(sgi_default_pool()), default_layout());
}

TEST(a_bad_value_gets_one_line_and_is_ignored, NO_POOL)
{
    setenv("SGI_CHECKS", "fu\nll", true);
    assert_string_equal(run_in_child(make_two_pools).output,
                        "sgialloc: ignoring SGI_CHECKS=fu ll: expected off, poison or full\n");
    unsetenv("SGI_CHECKS");
    setenv("SGI_USE_MALLOC", "yes", true);
    assert_string_equal(run_in_child(make_two_pools).output,
                        "sgialloc: ignoring SGI_USE_MALLOC=yes: expected 0 or 1\n");
}

static void start_again(void)
{
    setenv("SETTINGS_TEST_PROBE", "1", true);
    execl("/proc/self/exe", "unit", (char *)NULL);
    fail();
}

/* The kernel takes a program that starts with unequal group ids for set-uid. */
static void a_set_uid_program_ignores_the_variables(void)
{
    setenv("SGI_USE_MALLOC", "1", true);
    assert_string_equal(run_in_child(start_again).output, "first level");
    assert_return_code(setegid(getgid() + 1), errno);
    assert_string_equal(run_in_child(start_again).output, "plain");
    assert_return_code(setegid(getgid()), errno);
}

__attribute__((constructor)) static void probe_or_add_the_set_uid_test(void)
{
    if (getenv("SETTINGS_TEST_PROBE") != NULL) {
        (void)fputs(layout_for(SGI_CHECKS_OFF), stderr);
        _exit(0); /* LSan may not inspect such a process */
    }
    if (setegid(getgid() + 1) == 0 && setegid(getgid()) == 0)
        ADD_TEST(a_set_uid_program_ignores_the_variables, NO_POOL);
    else
        puts("# not run: the set-uid test needs the right to change its group");
}
