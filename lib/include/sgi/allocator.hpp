/* C++17 adaptors: a standard allocator and a memory resource, over a pool.
 *
 * Ownership  Neither owns its pool, which must outlive the memory. No pool, or a null one, means
 *            the default pool.
 * Failure    The pool's handler runs, and what it throws reaches the caller with the pool intact.
 *            If there is none or it gives up: std::bad_alloc. A program that is built without
 *            exceptions gets a message and aborts, wherever an adaptor would throw.
 * Threads    As for the pool.
 */
#ifndef SGI_ALLOCATOR_HPP
#define SGI_ALLOCATOR_HPP

#include "alloc.h"

#include <cstddef>
#include <cstdio>
#include <cstdlib>
#include <initializer_list>
#include <memory_resource>
#include <new>
#include <type_traits>

namespace sgi
{

namespace impl
{
template <class Exception> [[noreturn]] void fail([[maybe_unused]] const char *cause)
{
#ifdef __cpp_exceptions
    throw Exception();
#else
    std::fprintf(stderr, "sgialloc: %s, and this program has no exceptions\n", cause);
    std::abort();
#endif
}

/* Whether T is a class that has nullptr as a value. That converts to a string too, but must never
 * be made one. An incomplete class has none. */
template <class T, class = void> struct is_string : std::false_type {
};
template <class T> struct is_string<T, std::void_t<typename T::traits_type>> : std::true_type {
};
template <class T, class = void> struct has_null : std::false_type {
};
template <class T>
struct has_null<T, std::enable_if_t<std::is_class_v<T> && sizeof(T) != 0>>
    : std::bool_constant<std::is_convertible_v<std::nullptr_t, T> && !is_string<T>::value> {
};

/* No number converts to it, so `{0, 0}` is no allocator. */
enum class unused {};

/* An object that converts to a pool. No number or pointer makes one. */
struct handle {
    template <class X, std::enable_if_t<std::is_class_v<std::remove_reference_t<X>> &&
                                            std::is_convertible_v<X, sgi_pool *>,
                                        int> = 0>
    handle(X &&object) // NOLINT(bugprone-forwarding-reference-overload): a handle is no such object
        : pool(static_cast<X &&>(object))
    {
    }
    sgi_pool *pool;
};
} // namespace impl

/* T may be over-aligned, and may be incomplete until memory is asked for. Two allocators are equal
 * if their pool is the same. The pool follows a container's contents in assignment and swap. */
template <class T> class allocator
{
  public:
    using value_type = T;
    using size_type = std::size_t;
    using difference_type = std::ptrdiff_t;
    using propagate_on_container_copy_assignment = std::true_type;
    using propagate_on_container_move_assignment = std::true_type;
    using propagate_on_container_swap = std::true_type;
    using is_always_equal = std::false_type;

    template <class U> struct rebind {
        using other = allocator<U>;
    };

    constexpr allocator() noexcept = default;

    /* Implicit, so that a pool can stand where a container takes an allocator. Beware that a
     * pointer also converts to bool: `vector<bool, allocator<bool>> v(4, pool)` is four times true,
     * in the default pool. Write `v(4, sgi::allocator<bool>(pool))`, which is right for every T. */
    template <class Pool, std::enable_if_t<std::is_same_v<Pool, sgi_pool>, int> = 0>
    allocator(Pool *pool) noexcept : created_(pool != sgi_default_pool() ? pool : nullptr)
    {
    }

    /* From whatever converts to a pool. The const makes the one above the better match. */
    explicit allocator(const sgi_pool *pool) noexcept : allocator(const_cast<sgi_pool *>(pool))
    {
    }

    /* The same in braces, as in `allocator<T> a = {x}`. */
    allocator(std::initializer_list<impl::handle> one) noexcept
        : allocator(one.size() != 0 ? one.begin()->pool : nullptr)
    {
    }

    /* A null pointer is the default pool, but not implicitly where it could be a T, as in
     * `v(4, nullptr)` for a vector of smart pointers. T may be incomplete, so the test comes in a
     * parameter, which a compiler looks at only if the first one fits. */
    template <class U = T>
    constexpr allocator(std::nullptr_t,
                        std::enable_if_t<!impl::has_null<U>::value, impl::unused> = {}) noexcept
    {
    }

    template <class U>
    constexpr allocator(const allocator<U> &other) noexcept : created_(other.created_)
    {
    }

    /* Room for `count` objects, not constructed; null for 0. A count over max_size() throws
     * std::bad_array_new_length, without the handler. */
    [[nodiscard]] T *allocate(size_type count)
    {
        if (count > max_size())
            impl::fail<std::bad_array_new_length>("the count is too large");
        const size_type bytes = count * object_bytes();
        void *const p = uses_thread_cache() ? sgi_allocate(bytes)
                                            : sgi_pool_allocate_aligned(pool(), bytes, alignof(T));
        if (p == nullptr && count != 0)
            impl::fail<std::bad_alloc>("out of memory");
        return static_cast<T *>(p);
    }

    /* `p` came from an equal allocator, with this count. */
    void deallocate(T *p, size_type count) noexcept
    {
        if (uses_thread_cache())
            sgi_deallocate(p, count * object_bytes());
        else
            sgi_pool_deallocate_aligned(pool(), p, count * object_bytes(), alignof(T));
    }

    constexpr size_type max_size() const noexcept
    {
        return static_cast<size_type>(PTRDIFF_MAX) / object_bytes();
    }

    /* Never null. */
    sgi_pool *pool() const noexcept
    {
        return created_ != nullptr ? created_ : sgi_default_pool();
    }

    template <class U> constexpr bool operator==(const allocator<U> &other) const noexcept
    {
        return created_ == other.created_;
    }

    template <class U> constexpr bool operator!=(const allocator<U> &other) const noexcept
    {
        return created_ != other.created_;
    }

  private:
    template <class> friend class allocator;

    static constexpr size_type object_bytes() noexcept
    {
        return sizeof(T); // NOLINT(bugprone-sizeof-expression): T may well be a pointer
    }

    /* sgi_allocate and sgi_deallocate reach the cache without looking at the pool. */
    bool uses_thread_cache() const noexcept
    {
        return created_ == nullptr && sgi_impl_is_natural(object_bytes(), alignof(T));
    }

    sgi_pool *created_ = nullptr; /* null for the default pool */
};

/* A request for 0 bytes takes 1, since a resource may not return null. Two resources are equal if
 * their pool is the same; without RTTI, only if they are the same object. */
class memory_resource : public std::pmr::memory_resource
{
  public:
    explicit memory_resource(sgi_pool *pool = nullptr) noexcept
        : pool_(pool != nullptr ? pool : sgi_default_pool())
    {
    }

    /* Never null. */
    sgi_pool *pool() const noexcept
    {
        return pool_;
    }

  private:
    void *do_allocate(std::size_t bytes, std::size_t align) override
    {
        void *const p = sgi_pool_allocate_aligned(pool_, bytes != 0 ? bytes : 1, align);
        if (p == nullptr)
            impl::fail<std::bad_alloc>("out of memory");
        return p;
    }

    void do_deallocate(void *p, std::size_t bytes, std::size_t align) override
    {
        sgi_pool_deallocate_aligned(pool_, p, bytes != 0 ? bytes : 1, align);
    }

    bool do_is_equal(const std::pmr::memory_resource &other) const noexcept override
    {
#ifdef __cpp_rtti
        const auto *const ours = dynamic_cast<const memory_resource *>(&other);
        return ours != nullptr && ours->pool_ == pool_;
#else
        return this == &other;
#endif
    }

    sgi_pool *pool_;
};

} // namespace sgi

#endif
