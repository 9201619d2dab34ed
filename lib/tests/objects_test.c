/* Construct, destroy and the uninitialized calls. */
#include "tracked.h"

#include <sgi/uninitialized.h>

enum { SLOTS = 4 };
static const struct tracked values[SLOTS] = {
    {.value = 1}, {.value = 2}, {.value = 3}, {.value = 4}};

TEST(hooks_build_and_destroy, NO_POOL)
{
    struct tracked slots[3];
    assert_true(sgi_construct(&tracked_type, &slots[0]));
    assert_true(sgi_construct_copy(&tracked_type, &slots[1], &values[1]));
    diary.fail_in = 1;
    assert_fails(sgi_construct(&tracked_type, &slots[2]), HOOK_ERROR);
    diary.fail_in = 1;
    assert_fails(sgi_construct_copy(&tracked_type, &slots[2], values), HOOK_ERROR);
    assert_true(sgi_construct(&tracked_type, &slots[2]));
    assert_int_equal(slots[0].value, DEFAULT_VALUE);
    assert_int_equal(slots[1].value, 2);
    sgi_destroy(&tracked_type, &slots[2]);
    sgi_destroy_range(&tracked_type, slots, slots);
    sgi_destroy_range(&tracked_type, slots, slots + 2);
    assert_string_equal(diary.ends, "3 1 2 ");
}

TEST(null_hooks_zero_copy_and_do_nothing, NO_POOL)
{
    const sgi_type type = SGI_TRIVIAL_TYPE(int);
    int slots[] = {7, 8, 9};
    assert_true(sgi_construct(&type, &slots[0]));
    assert_true(sgi_construct_copy(&type, &slots[1], &slots[2]));
    sgi_destroy(&type, slots);
    sgi_destroy_range(&type, slots, slots + 3);
    assert_memory_equal(slots, ((int[]){0, 9, 9}), sizeof slots);
}

enum call { COPY, FILL, FILL_N, DEFAULT_N, CALLS };

static bool build_all(enum call call, struct tracked *first)
{
    diary.built = 0;
    diary.ends[0] = '\0';
    if (call == COPY)
        return sgi_uninitialized_copy(&tracked_type, values, values + SLOTS, first);
    if (call == FILL)
        return sgi_uninitialized_fill(&tracked_type, first, first + SLOTS, &values[1]);
    if (call == FILL_N)
        return sgi_uninitialized_fill_n(&tracked_type, first, SLOTS, &values[1]);
    return sgi_uninitialized_default_n(&tracked_type, first, SLOTS);
}

TEST(success_builds_every_slot_in_order, NO_POOL)
{
    for (enum call call = COPY; call < CALLS; call++) {
        struct tracked slots[SLOTS];
        assert_true(build_all(call, slots));
        assert_int_equal(diary.built, SLOTS);
        assert_string_equal(diary.ends, "");
        for (int i = 0; i < SLOTS; i++) {
            const int wanted[CALLS] = {i + 1, 2, 2, DEFAULT_VALUE};
            assert_int_equal(slots[i].value, wanted[call]);
            assert_int_equal(slots[i].serial, i + 1);
        }
    }
}

TEST(failure_at_any_slot_rolls_back_last_first, NO_POOL)
{
    const char *const ends[SLOTS] = {"", "1 ", "2 1 ", "3 2 1 "};
    for (enum call call = COPY; call < CALLS; call++) {
        for (int failing = 0; failing < SLOTS; failing++) {
            struct tracked before[SLOTS + 2], room[SLOTS + 2];
            paint(before, sizeof before, 1);
            paint(room, sizeof room, 1);
            diary.fail_in = failing + 1;
            assert_fails(build_all(call, room + 1), HOOK_ERROR);
            assert_string_equal(diary.ends, ends[failing]);
            memcpy(room + 1, before + 1, (size_t)failing * sizeof *room);
            assert_memory_equal(room, before, sizeof room);
        }
    }
}

static void check_bulk_paths(size_t size, size_t count)
{
    const sgi_type type = {.size = size};
    const size_t bytes = size * count;
    char *const value = malloc(size), *const filled = malloc(bytes + 1);
    char *const copied = malloc(bytes + 1);
    paint(value, size, size);
    filled[bytes] = copied[bytes] = '!';
    assert_true(sgi_uninitialized_fill(&type, filled, filled + bytes, value));
    assert_true(sgi_uninitialized_copy(&type, filled, filled + bytes, copied));
    assert_true(sgi_uninitialized_default_n(&type, filled, count));
    for (size_t at = 0; at < bytes; at++)
        assert_true(copied[at] == value[at % size] && filled[at] == 0);
    assert_true(filled[bytes] == '!' && copied[bytes] == '!');
    free(value);
    free(filled);
    free(copied);
}

TEST(trivial_types_of_many_sizes_and_counts, NO_POOL)
{
    const size_t sizes[] = {1, 2, 3, 4, 8, 12, 16, 24, 100, 20000};
    for (size_t i = 0; i < COUNT(sizes); i++) {
        for (size_t count = 0; count <= 9; count++)
            check_bulk_paths(sizes[i], count);
        check_bulk_paths(sizes[i], 100003 / sizes[i]);
    }
}

TEST(an_empty_range_may_be_null, NO_POOL)
{
    const sgi_type types[] = {tracked_type, SGI_TRIVIAL_TYPE(int)};
    for (const sgi_type *type = types; type != types + COUNT(types); type++) {
        assert_true(sgi_uninitialized_copy(type, NULL, NULL, NULL));
        assert_true(sgi_uninitialized_fill(type, NULL, NULL, values));
        assert_true(sgi_uninitialized_fill_n(type, NULL, 0, values));
        assert_true(sgi_uninitialized_default_n(type, NULL, 0));
        sgi_destroy_range(type, NULL, NULL);
    }
    assert_int_equal(diary.built, 0);
}

TEST(a_bad_count_range_or_type_is_false_at_once, NO_POOL)
{
    const sgi_type types[] = {tracked_type, SGI_TRIVIAL_TYPE(struct tracked)}, empty = {0};
    const size_t wraps = SIZE_MAX / sizeof(struct tracked) + 1;
    struct tracked slots[SLOTS];
    paint(slots, sizeof slots, 1);
    for (const sgi_type *type = types; type != types + COUNT(types); type++) {
        assert_fails(sgi_uninitialized_fill_n(type, slots, wraps, values), ENOMEM);
        assert_fails(sgi_uninitialized_default_n(type, slots, wraps / 2 + 1), ENOMEM);
        assert_fails(sgi_uninitialized_fill(type, slots + 1, slots, values), EINVAL);
        assert_fails(sgi_uninitialized_copy(type, values, &values[1].serial, slots), EINVAL);
    }
    assert_fails(sgi_uninitialized_fill_n(&empty, slots, 1, values), EINVAL);
    assert_fails(sgi_uninitialized_copy(&empty, values, values + 1, slots), EINVAL);
    assert_painted(slots, sizeof slots, 1);
}
