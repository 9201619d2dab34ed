/* A C++ program with no exceptions and strict warnings. It uses every public macro, and then asks
 * the adaptor that its argument names for too much. */
#include <sgi/allocator.hpp>
#include <sgi/vector.h>

#include <cstdio>
#include <string_view>

static bool macros_work(sgi_pool *pool)
{
    const sgi_type type = SGI_TRIVIAL_TYPE(int);
    int *const one = SGI_NEW(pool, int), *const many = SGI_NEW_ARRAY(pool, int, 3);
    *one = 7;
    sgi_vector v;
    sgi_vector_init(&v, pool, &type);
    const bool works = SGI_VECTOR_PUSH(&v, one) && *SGI_VECTOR_AT(&v, const int, 0) == 7 &&
                       SGI_NEW_ARRAY(pool, int, SGI_MAX_COUNT(int) + 1) == nullptr;
    sgi_vector_destroy(&v);
    SGI_DELETE_ARRAY(pool, int, many, 3);
    SGI_DELETE(pool, int, one);
    return works;
}

int main(int argc, char **argv) // NOLINT(bugprone-exception-escape): it is built without them
{
    sgi::allocator<char> bytes;
    sgi::memory_resource resource;
    const std::string_view choice = argc > 1 ? argv[1] : "";
    if (!macros_work(bytes.pool()))
        return 1;
    bytes.deallocate(bytes.allocate(24), 24);
    resource.deallocate(resource.allocate(24), 24);
    if (choice == "resource")
        std::printf("%p\n", resource.allocate(bytes.max_size()));
    else if (!choice.empty())
        bytes.deallocate(bytes.allocate(bytes.max_size() + (choice == "count")), bytes.max_size());
    std::puts("all served");
    return 0;
}
