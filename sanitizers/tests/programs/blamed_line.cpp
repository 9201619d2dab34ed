// A free with the wrong count, through the C++ adaptor and a standard header, all of it inlined.
#include <sgi/allocator.hpp>

#include <memory>

int main() // NOLINT(bugprone-exception-escape)
{
    using traits = std::allocator_traits<sgi::allocator<long>>;
    sgi::allocator<long> allocator;
    long *const p = traits::allocate(allocator, 3);
    traits::deallocate(allocator, p, 2); /* here */
    return 0;
}
