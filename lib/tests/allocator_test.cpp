/* The C++ adaptors. */
#include <sgi/allocator.hpp>

#include <list>
#include <memory>
#include <string>
#include <vector>

#include "support.h"

namespace
{

template <class T> using vector = std::vector<T, sgi::allocator<T>>;
using traits = std::allocator_traits<sgi::allocator<int>>;

static_assert(std::is_same_v<traits::pointer, int *>);
static_assert(std::is_same_v<traits::rebind_alloc<char>, sgi::allocator<char>>);
static_assert(traits::propagate_on_container_copy_assignment::value);
static_assert(traits::propagate_on_container_move_assignment::value);
static_assert(traits::propagate_on_container_swap::value);
static_assert(!traits::is_always_equal::value);
static_assert(std::is_trivially_copyable_v<sgi::allocator<int>>);
static_assert(std::is_nothrow_constructible_v<sgi::allocator<int>, sgi::allocator<void>>);
static_assert(sgi::allocator<int>().max_size() == SGI_MAX_COUNT(int));
static_assert(sgi::allocator<int>() == sgi::allocator<char>());

static_assert(std::is_convertible_v<sgi_pool *const &, sgi::allocator<std::shared_ptr<int>>>);
static_assert(std::is_convertible_v<std::nullptr_t, sgi::allocator<std::list<int>>>);
static_assert(std::is_convertible_v<std::nullptr_t, sgi::allocator<std::string>>);
static_assert(std::is_constructible_v<sgi::allocator<std::shared_ptr<int>>, std::nullptr_t>);
static_assert(std::is_constructible_v<sgi::allocator<int>, std::reference_wrapper<sgi_pool *>>);

struct tree {
    vector<tree> children; // of a type that is still incomplete
};

struct alignas(256) page {
    char bytes[256];
};

struct pool_owner {
    sgi_pool *owned;
    pool_owner(const pool_owner &) = delete;
    operator sgi_pool *() const
    {
        return owned;
    }
};

TEST(an_object_that_converts_to_a_pool_may_stand_in_braces, UNCHECKED)
{
    const pool_owner owner{pool};
    const sgi::allocator<int> numbers = {owner}, plain = {};
    const sgi::allocator<std::shared_ptr<int>> pointers = {owner};
    assert_true(numbers.pool() == pool && pointers.pool() == pool && plain != numbers);
    const vector<std::pair<int, int>> zeros(4, {0, 0});
    assert_int_equal(zeros.size(), 4);
}

TEST(a_second_argument_is_the_value_or_the_pool_as_the_header_says, UNCHECKED)
{
    const vector<std::shared_ptr<int>> empty_pointers(4, nullptr);
    assert_true(empty_pointers.size() == 4 && empty_pointers[3] == nullptr);
    const vector<std::shared_ptr<int>> in_pool(4, pool);
    assert_ptr_equal(in_pool.get_allocator().pool(), pool);
    const vector<int> numbers(4, nullptr), more(4, 7, NULL);
    assert_ptr_equal(numbers.get_allocator().pool(), more.get_allocator().pool());
    const vector<std::string> words(4, "x", NULL);
    const sgi::allocator<struct never_defined> opaque = nullptr;
    assert_true(words.get_allocator() == opaque);
    const vector<bool> flags(4, sgi::allocator<bool>(pool));
    assert_true(!flags[0] && flags.get_allocator().pool() == pool);
}

/* A derived exception does not pass for its base. */
template <class Exception, class Call> bool throws(Call call)
{
    try {
        (void)call();
    } catch (const Exception &caught) {
        return typeid(caught) == typeid(Exception);
    }
    return false;
}

struct out_of_luck {
};

bool throw_out_of_luck(void *, size_t)
{
    throw out_of_luck();
}

} // namespace

TEST(allocators_are_equal_if_their_pool_is, UNCHECKED)
{
    const sgi::allocator<int> ours(pool), standard;
    const sgi::allocator<char> rebound(ours);
    assert_true(ours == rebound && !(ours != rebound) && sgi::allocator<int>(rebound) == ours);
    assert_true(ours != standard && !(ours == standard));
    assert_true(standard == sgi::allocator<char>(sgi_default_pool()));
    assert_true(standard == sgi::allocator<char>(nullptr));
    assert_ptr_equal(rebound.pool(), pool);
    assert_ptr_equal(standard.pool(), sgi_default_pool());
}

TEST(an_allocator_takes_exactly_its_objects_from_its_pool, UNCHECKED | DEFAULT_CACHED)
{
    sgi::allocator<int> allocator(pool);
    int *const p = allocator.allocate(6);
    assert_int_equal(bytes_in_use(), 6 * sizeof(int));
    sgi::allocator<int>(sgi::allocator<char>(allocator)).deallocate(p, 6);
    allocator.deallocate(allocator.allocate(0), 0);
    assert_int_equal(bytes_in_use(), 0);
}

TEST(the_pool_follows_the_contents_of_a_container, FULL)
{
    const vector<int> original({1, 2, 3}, pool);
    vector<int> copied(original), assigned(5), moved(5), swapped(5);
    assigned = copied;
    const int *const data = copied.data();
    moved = std::move(copied);
    swapped.swap(moved);
    assert_true(assigned == original && assigned.get_allocator() == original.get_allocator());
    assert_ptr_equal(swapped.data(), data);
    assert_ptr_equal(swapped.get_allocator().pool(), pool);
    assert_ptr_equal(moved.get_allocator().pool(), sgi_default_pool());
}

TEST(incomplete_over_aligned_and_rebound_types, UNCHECKED | FULL | DEFAULT)
{
    tree root{vector<tree>(3, pool)};
    root.children[1].children.resize(2);
    assert_int_equal(tree(root).children[1].children.size(), 2);
    const std::list<page, sgi::allocator<page>> pages(5, pool);
    for (const page &each : pages)
        assert_aligned(&each, alignof(page));
    const auto shared = std::allocate_shared<long double>(sgi::allocator<void>(pool), 1);
    assert_aligned(shared.get(), alignof(long double));
}

TEST(failures_throw_the_standard_exceptions, UNCHECKED | DEFAULT_CACHED)
{
    sgi::allocator<int> allocator(pool);
    sgi::memory_resource resource(pool);
    const size_t most = allocator.max_size();
    refuse(ALWAYS);
    assert_true(throws<std::bad_alloc>([&] { return allocator.allocate(1); }));
    assert_true(throws<std::bad_alloc>([&] { return allocator.allocate(most); }));
    assert_true(throws<std::bad_array_new_length>([&] { return allocator.allocate(most + 1); }));
    assert_true(throws<std::bad_alloc>([&] { return resource.allocate(8); }));
}

TEST(what_a_handler_throws_passes_through_and_the_pool_is_intact, EVERY_POOL)
{
    vector<int> numbers({1, 2, 3}, pool);
    sgi::memory_resource resource(pool);
    char *const large = hold(200);
    exhaust(8);
    set_handler(throw_out_of_luck, nullptr);
    assert_true(throws<out_of_luck>([&] { numbers.push_back(4); }));
    assert_true(throws<out_of_luck>([&] { return resource.allocate(8, 64); }));
    assert_true(throws<out_of_luck>([&] { return sgi_pool_reallocate(pool, large, 200, 400); }));
    refuse(0);
    numbers.push_back(4);
    assert_true(numbers == vector<int>({1, 2, 3, 4}));
}

TEST(a_resource_serves_any_size_and_alignment, UNCHECKED | FULL | DEFAULT_CACHED)
{
    sgi::memory_resource resource(pool);
    for (size_t align = 1; align <= 256; align *= 2) {
        for (size_t bytes = 0; bytes <= 144; bytes += 12) {
            void *const p = resource.allocate(bytes, align);
            assert_aligned(p, align);
            paint(p, bytes, 0);
            resource.deallocate(p, bytes, align);
        }
    }
    assert_true(sgi_pool_trim(pool) > 0);
    assert_int_equal(sgi_pool_stats(pool).heap_bytes, 0);
}

TEST(resources_are_equal_if_their_pool_is, UNCHECKED)
{
    const sgi::memory_resource ours(pool), same(pool), standard;
    assert_true(ours == same && ours != standard && ours != *std::pmr::new_delete_resource());
    assert_ptr_equal(standard.pool(), sgi_default_pool());
}
