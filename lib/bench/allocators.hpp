// The allocators under test, behind one static interface. Linking a peer replaces malloc for the
// whole process, so each program is built for just one of them, which the macro ALLOCATOR names.
#ifndef BENCH_ALLOCATORS_HPP
#define BENCH_ALLOCATORS_HPP

#include "measure.hpp"

#include <sgi/malloc.h>

#include <boost/pool/pool.hpp>
#include <ext/pool_allocator.h>
#include <gperftools/malloc_extension_c.h>
#include <gperftools/tcmalloc.h>
#include <jemalloc/jemalloc.h>

#include <gperftools/nallocx.h> // after jemalloc, which declares nallocx more strictly
#include <malloc.h>
#include <mimalloc.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <cstring>
#include <mutex>
#include <utility>

// Each has allocate, deallocate, reallocate and trim, and `shared`: its form for several threads.
// clang-format off

struct default_pool {
    using shared = default_pool;
    static void *allocate(size_t bytes) { return sgi_allocate(bytes); }
    static void deallocate(void *p, size_t bytes) { sgi_deallocate(p, bytes); }
    static void *reallocate(void *p, size_t from, size_t to) { return sgi_reallocate(p, from, to); }
    static size_t trim() { return sgi_pool_trim(sgi_default_pool()); }
};

// The same pool, through the calls that take any pool.
struct default_handle : default_pool {
    using shared = default_handle;
    static void *allocate(size_t bytes) { return sgi_pool_allocate(sgi_default_pool(), bytes); }
    static void deallocate(void *p, size_t bytes)
    {
        sgi_pool_deallocate(sgi_default_pool(), p, bytes);
    }
    static void *reallocate(void *p, size_t from, size_t to)
    {
        return sgi_pool_reallocate(sgi_default_pool(), p, from, to);
    }
};

// The same pool, through the calls that get no size back.
struct default_unsized : default_pool {
    using shared = default_unsized;
    static void *allocate(size_t bytes) { return sgi_malloc(bytes); }
    static void deallocate(void *p, size_t) { sgi_free(p); }
    static void *reallocate(void *p, size_t, size_t to) { return sgi_realloc(p, to); }
};

template <bool threads> struct created_pool_with {
    using shared = created_pool_with<true>;
    static constexpr sgi_pool_options options = {nullptr, threads, false, SGI_CHECKS_AUTO};
    static inline sgi_pool *const pool = sgi_pool_create(&options);
    static void *allocate(size_t bytes) { return sgi_pool_allocate(pool, bytes); }
    static void deallocate(void *p, size_t bytes) { sgi_pool_deallocate(pool, p, bytes); }
    static void *reallocate(void *p, size_t from, size_t to)
    {
        return sgi_pool_reallocate(pool, p, from, to);
    }
    static size_t trim() { return sgi_pool_trim(pool); }
};
using created_pool = created_pool_with<false>;

struct glibc {
    using shared = glibc;
    static void *allocate(size_t bytes) { return malloc(bytes); }
    static void deallocate(void *p, size_t) { free(p); }
    static void *reallocate(void *p, size_t, size_t to) { return realloc(p, to); }
    static void trim() { malloc_trim(0); }
};

struct mimalloc {
    using shared = mimalloc;
    static void *allocate(size_t bytes) { return mi_malloc(bytes); }
    static void deallocate(void *p, size_t bytes) { mi_free_size(p, bytes); }
    static void *reallocate(void *p, size_t, size_t to) { return mi_realloc(p, to); }
    static void trim() { mi_collect(true); }
};

struct tcmalloc {
    using shared = tcmalloc;
    static void *allocate(size_t bytes) { return tc_malloc(bytes); }
    static void deallocate(void *p, size_t bytes) { tc_free_sized(p, bytes); }
    // tc_realloc may keep a block in a larger class, which a sized free would then get wrong.
    static void *reallocate(void *p, size_t from, size_t to)
    {
        if (tc_nallocx(from, 0) == tc_nallocx(to, 0))
            return p;
        void *const moved = memcpy(tc_malloc(to), p, opaque(std::min(from, to)));
        tc_free_sized(p, from);
        return moved;
    }
    static void trim() { MallocExtension_ReleaseFreeMemory(); }
};

// Its malloc has a fast path that mallocx lacks.
struct jemalloc {
    using shared = jemalloc;
    static void *allocate(size_t bytes) { return malloc(bytes); }
    static void deallocate(void *p, size_t bytes) { sdallocx(p, bytes, 0); }
    static void *reallocate(void *p, size_t, size_t to) { return realloc(p, to); }
    static void trim()
    {
        const std::string purge = "arena." + std::to_string(MALLCTL_ARENAS_ALL) + ".purge";
        mallctl("thread.tcache.flush", nullptr, nullptr, nullptr, 0);
        mallctl(purge.c_str(), nullptr, nullptr, nullptr, 0);
    }
};

// Makes a whole allocator of a pool for 1 to 128 bytes, by the same rules as ours.
template <class Pool> struct over_malloc {
    static bool is_small(size_t bytes) { return bytes <= 128; }
    static void *allocate(size_t bytes)
    {
        return is_small(bytes) ? Pool::take(bytes) : malloc(bytes);
    }
    static void deallocate(void *p, size_t bytes)
    {
        is_small(bytes) ? Pool::give(p, bytes) : free(p);
    }
    static void *reallocate(void *p, size_t from, size_t to)
    {
        if (!is_small(from) && !is_small(to))
            return realloc(p, to);
        if ((from - 1) / 8 == (to - 1) / 8)
            return p;
        void *const moved = memcpy(allocate(to), p, opaque(std::min(from, to)));
        deallocate(p, from);
        return moved;
    }
    static void trim() { malloc_trim(0); }
};

struct pool_alloc : over_malloc<pool_alloc> {
    using shared = pool_alloc;
    using original = __gnu_cxx::__pool_alloc<char>;
    static void *take(size_t bytes) { return original().allocate(bytes); }
    static void give(void *p, size_t bytes) { original().deallocate(static_cast<char *>(p), bytes); }
};

template <size_t... classes> auto make_boost_pools(std::index_sequence<classes...>)
{
    return std::array<boost::pool<>, sizeof...(classes)>{boost::pool<>(8 * (classes + 1))...};
}

// One unordered pool for each size. Threads take a mutex for each, as in boost::singleton_pool.
template <class Mutex> struct boost_pool_with : over_malloc<boost_pool_with<Mutex>> {
    using shared = boost_pool_with<std::mutex>;
    static inline auto pools = make_boost_pools(std::make_index_sequence<16>());
    static inline std::array<Mutex, 16> mutexes;
    static void *take(size_t bytes)
    {
        const std::lock_guard<Mutex> lock(mutexes[(bytes - 1) / 8]);
        return pools[(bytes - 1) / 8].malloc();
    }
    static void give(void *p, size_t bytes)
    {
        const std::lock_guard<Mutex> lock(mutexes[(bytes - 1) / 8]);
        pools[(bytes - 1) / 8].free(p);
    }
};
using boost_pool = boost_pool_with<boost::details::pool::null_mutex>;

// clang-format on

#ifndef ALLOCATOR
#define ALLOCATOR default_pool
#endif

#endif
