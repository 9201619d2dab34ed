/* The vector. Contents are written as strings, one letter an element. */
#include "tracked.h"

#include <sgi/vector.h>

#define LETTER(letter) (&(struct tracked){.value = (letter)})

enum { VECTOR_MODES = UNCHECKED | POISON | FULL | DEFAULT_CACHED };

static const sgi_type trivial_type = SGI_TRIVIAL_TYPE(struct tracked);
static sgi_vector v;

static struct tracked *slot(size_t index)
{
    return (struct tracked *)sgi_vector_data(&v) + index;
}

static void start(const sgi_type *type, const char *letters, size_t capacity)
{
    sgi_vector_init(&v, pool, type);
    assert_true(sgi_vector_reserve(&v, capacity));
    for (; *letters != '\0'; letters++)
        assert_true(SGI_VECTOR_PUSH(&v, LETTER(*letters)));
}

static void assert_holds(const sgi_vector *vector, const char *letters)
{
    char text[64] = {0};
    for (size_t i = 0; i < sgi_vector_size(vector); i++)
        text[i] = (char)SGI_VECTOR_AT(vector, struct tracked, i)->value;
    assert_string_equal(text, letters);
}

static void finish(const char *letters)
{
    assert_holds(&v, letters);
    sgi_vector_destroy(&v);
    assert_int_equal(diary.live, 0);
}

TEST(an_empty_vector_holds_no_memory, VECTOR_MODES)
{
    sgi_vector_init(&v, pool, &tracked_type);
    assert_true(sgi_vector_empty(&v));
    assert_int_equal(sgi_vector_capacity(&v), 0);
    assert_true(sgi_vector_data(&v) == NULL && sgi_vector_begin(&v) == sgi_vector_end(&v));
    assert_fails(sgi_vector_front(&v), ERANGE);
    assert_fails(sgi_vector_back(&v), ERANGE);
    assert_fails(sgi_vector_pop(&v), ERANGE);
    assert_true(sgi_vector_insert_range(&v, 0, NULL, NULL));
    sgi_vector_clear(&v);
    assert_int_equal(sgi_pool_stats(pool).heap_bytes, 0);
    finish("");
}

TEST(each_way_to_start, VECTOR_MODES)
{
    sgi_vector copy;
    assert_true(sgi_vector_init_n(&v, pool, &tracked_type, 2));
    finish("**");
    assert_true(sgi_vector_init_fill(&v, pool, &tracked_type, 3, LETTER('x')));
    assert_true(sgi_vector_init_copy(&copy, &v));
    assert_int_equal(diary.live, 6);
    slot(0)->value = 'y';
    assert_holds(&copy, "xxx");
    sgi_vector_destroy(&copy);
    finish("yxx");
    assert_true(sgi_vector_push(&v, LETTER('z'))); /* what destroy leaves is a vector */
    finish("z");
}

TEST(a_failed_start_leaves_an_empty_vector, VECTOR_MODES)
{
    diary.fail_in = 3;
    assert_fails(sgi_vector_init_n(&v, pool, &tracked_type, 30), HOOK_ERROR);
    assert_string_equal(diary.ends, "2 1 ");
    assert_null(sgi_vector_data(&v));
    assert_fails(sgi_vector_init_fill(&v, pool, &tracked_type, SIZE_MAX, LETTER('x')), ENOMEM);
    assert_true(sgi_vector_empty(&v));
}

TEST(access_is_checked, VECTOR_MODES)
{
    start(&trivial_type, "abc", 0);
    assert_false(sgi_vector_empty(&v));
    assert_ptr_equal(sgi_vector_begin(&v), slot(0));
    assert_ptr_equal(sgi_vector_front(&v), slot(0));
    assert_ptr_equal(sgi_vector_at(&v, 1), slot(1));
    assert_ptr_equal(sgi_vector_back(&v), slot(2));
    assert_ptr_equal(sgi_vector_end(&v), slot(3));
    assert_fails(sgi_vector_at(&v, 3), ERANGE);
    assert_fails(SGI_VECTOR_AT(&v, struct tracked, SIZE_MAX), ERANGE);
    assert_fails(SGI_VECTOR_AT(&v, int, 0), EINVAL);
    assert_fails(SGI_VECTOR_PUSH(&v, &(int){'d'}), EINVAL);
    finish("abc");
}

TEST(capacity_doubles_or_goes_straight_to_what_is_needed, VECTOR_MODES)
{
    const size_t capacities[] = {1, 2, 4, 4, 8, 8, 8, 8, 16};
    start(&tracked_type, "", 0);
    for (size_t i = 0; i < COUNT(capacities); i++) {
        assert_true(sgi_vector_push(&v, LETTER('a')));
        assert_int_equal(sgi_vector_capacity(&v), capacities[i]);
    }
    assert_int_equal(diary.built, COUNT(capacities)); /* moves run no hook */
    assert_string_equal(diary.ends, "");
    assert_true(sgi_vector_resize(&v, 33));
    assert_int_equal(sgi_vector_capacity(&v), 33);
    assert_true(sgi_vector_reserve(&v, 35));
    assert_true(sgi_vector_reserve(&v, 1));
    sgi_vector_clear(&v);
    assert_int_equal(diary.live, 0);
    assert_int_equal(sgi_vector_capacity(&v), 35);
    finish("");
}

TEST(removal_destroys_just_what_it_removes, VECTOR_MODES)
{
    start(&tracked_type, "abcdefgh", 0);
    assert_true(sgi_vector_erase(&v, 0));
    assert_true(sgi_vector_erase_range(&v, 1, 3));
    assert_true(sgi_vector_erase_range(&v, 5, 5));
    assert_true(sgi_vector_pop(&v));
    assert_holds(&v, "befg");
    assert_true(sgi_vector_resize(&v, 3));
    assert_string_equal(diary.ends, "1 3 4 8 7 ");
    assert_true(sgi_vector_resize(&v, 4));
    assert_true(sgi_vector_resize_fill(&v, 10, slot(0)));
    finish("bef*bbbbbb");
}

TEST(a_bad_position_or_size_changes_nothing, VECTOR_MODES)
{
    start(&tracked_type, "abc", 0);
    const void *const data = slot(0);
    assert_fails(sgi_vector_insert_n(&v, 4, 1, slot(0)), ERANGE);
    assert_fails(sgi_vector_insert_range(&v, 4, slot(0), slot(0)), ERANGE);
    assert_fails(sgi_vector_insert_range(&v, 0, slot(1), slot(0)), EINVAL);
    assert_fails(sgi_vector_erase(&v, 3), ERANGE);
    assert_fails(sgi_vector_erase(&v, SIZE_MAX), ERANGE);
    assert_fails(sgi_vector_erase_range(&v, 2, 1), ERANGE);
    assert_fails(sgi_vector_erase_range(&v, 0, 4), ERANGE);
    assert_fails(sgi_vector_insert_n(&v, 0, SIZE_MAX - 1, slot(0)), ENOMEM);
    assert_fails(sgi_vector_resize(&v, SIZE_MAX / sizeof(struct tracked) + 1), ENOMEM);
    assert_fails(sgi_vector_reserve(&v, SIZE_MAX), ENOMEM);
    refuse(ALWAYS);
    assert_fails(sgi_vector_reserve(&v, 100), ENOMEM);
    assert_fails(sgi_vector_insert_n(&v, 1, 100, slot(0)), ENOMEM);
    assert_ptr_equal(slot(0), data);
    assert_int_equal(sgi_vector_capacity(&v), 4);
    finish("abc");
}

/* ---- Every insertion from the vector into itself, with a failure at every constructor ---- */

struct insertion {
    size_t at, from, count;
    bool is_range;
};

static const char letters[] = "abcd";
enum { LENGTH = sizeof letters - 1 };

static bool attempt(struct insertion it)
{
    return it.is_range ? sgi_vector_insert_range(&v, it.at, slot(it.from), slot(it.from + it.count))
                       : sgi_vector_insert_n(&v, it.at, it.count, slot(it.from));
}

static void check_insertion(const sgi_type *type, size_t capacity, struct insertion it)
{
    start(type, letters, capacity);
    const void *const data = slot(0);
    for (int failing = 1; type->copy != NULL && failing <= (int)it.count; failing++) {
        diary.fail_in = failing;
        assert_fails(attempt(it), HOOK_ERROR);
        assert_holds(&v, letters);
        assert_int_equal(diary.live, LENGTH);
        assert_int_equal(sgi_vector_capacity(&v), capacity);
        assert_ptr_equal(slot(0), data);
    }
    assert_true(attempt(it));
    char wanted[2 * LENGTH + 1] = {0};
    memcpy(wanted, letters, it.at);
    for (size_t i = 0; i < it.count; i++)
        wanted[it.at + i] = letters[it.from + (it.is_range ? i : 0)];
    memcpy(wanted + it.at + it.count, letters + it.at, LENGTH - it.at);
    finish(wanted);
}

static void check_insertions(const sgi_type *type, size_t capacity)
{
    for (size_t at = 0; at <= LENGTH; at++) {
        for (size_t from = 0; from < LENGTH; from++) {
            for (size_t count = 0; from + count <= LENGTH; count++) {
                check_insertion(type, capacity, (struct insertion){at, from, count, true});
                check_insertion(type, capacity, (struct insertion){at, from, count, false});
            }
        }
    }
}

TEST(insertion_in_place_commits_or_rolls_back, VECTOR_MODES)
{
    check_insertions(&tracked_type, 2 * LENGTH);
    check_insertions(&trivial_type, 2 * LENGTH);
}

TEST(insertion_that_grows_commits_or_rolls_back, VECTOR_MODES)
{
    check_insertions(&tracked_type, LENGTH);
    check_insertions(&trivial_type, LENGTH);
}

TEST(a_pushed_value_may_be_an_element, VECTOR_MODES)
{
    start(&trivial_type, "ab", 0);
    for (size_t i = 0; i < 7; i++)
        assert_true(SGI_VECTOR_PUSH(&v, slot(i)));
    assert_true(SGI_VECTOR_PUSH(&v, &(struct tracked){'c', 0, 0}));
    finish("ababababac");
}

/* ---- Types ---- */

static void check_alignment(sgi_type type, size_t wanted)
{
    sgi_vector_init(&v, pool, &type);
    for (size_t size = 1; size <= 20; size++) {
        hold(8 * (2 * size % 16 + 1)); /* leaves the uncut part off the 16-byte boundary at times */
        assert_true(sgi_vector_reserve(&v, size));
        assert_aligned(sgi_vector_data(&v), wanted);
    }
    sgi_vector_destroy(&v);
}

TEST(storage_is_aligned_for_the_type, EVERY_POOL)
{
    check_alignment((sgi_type){.size = 16, .align = 0}, _Alignof(max_align_t));
    check_alignment((sgi_type){.size = 48, .align = 0}, _Alignof(max_align_t));
    check_alignment((sgi_type){.size = 64, .align = 64}, 64);
}

TEST(a_malformed_type_is_refused, UNCHECKED)
{
    assert_fails(sgi_vector_init_n(&v, pool, &(sgi_type){.size = 0}, 1), EINVAL);
    assert_fails(sgi_vector_init_n(&v, pool, &(sgi_type){.size = 6, .align = 3}, 1), EINVAL);
    assert_fails(sgi_vector_init_n(&v, pool, &(sgi_type){.size = 12, .align = 8}, 1), EINVAL);
}
