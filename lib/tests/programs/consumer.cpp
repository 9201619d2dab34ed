/* Someone else's C++ program. Its handler throws through the library. */
#include <sgi/allocator.hpp>

#include <cstdio>
#include <list>

static int run()
{
    std::list<int, sgi::allocator<int>> numbers{1, 2, 3};
    sgi::allocator<char> bytes(numbers.get_allocator());
    const auto throw_text = [](void *, size_t) -> bool { throw "the handler threw"; };
    sgi_pool_set_oom_handler(bytes.pool(), {throw_text, nullptr});
    try {
        bytes.deallocate(bytes.allocate(bytes.max_size()), bytes.max_size());
    } catch (const char *text) {
        numbers.push_back(4);
        std::printf("%s; %zu numbers\n", text, numbers.size());
    }
    return bytes != numbers.get_allocator() || sgi_pool_check(bytes.pool()) != nullptr;
}

int main()
{
    try {
        return run();
    } catch (...) {
        return 1;
    }
}
