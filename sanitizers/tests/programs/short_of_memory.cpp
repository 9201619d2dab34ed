// A C++ program for the sweep. The argument says what it does about bad_alloc.
#include <cstring>
#include <cxxabi.h>
#include <new>
#include <vector>

namespace
{
struct alignas(64) wide {
    char bytes[64];
};

template <class T> [[gnu::noinline]] void touch()
{
    T *volatile p = new (std::nothrow) T;
    p->clear(); /* nothrow */
    delete p;
}

[[gnu::noinline, gnu::abi_tag("v1")]] void work()
{
    thread_local std::vector<int> kept;
    kept.resize(10);
    const std::vector<wide> aligned(2);
    char *volatile array = new char[3];
    delete[] array;
}
} // namespace

int main(int argc, char **argv) // NOLINT(bugprone-exception-escape): that is the test
{
    const char *const policy = argc == 2 ? argv[1] : "";
    if (std::strcmp(policy, "nothrow") == 0)
        touch<std::vector<std::vector<int>>>();
    if (std::strcmp(policy, "uncaught") == 0)
        work();
    try {
        work();
    } catch (const std::bad_alloc &) {
        if (std::strcmp(policy, "other") == 0)
            throw 1;
        if (std::strcmp(policy, "pure") == 0)
            abi::__cxa_pure_virtual();
        return 1;
    }
}
