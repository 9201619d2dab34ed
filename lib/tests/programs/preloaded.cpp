// operator new under libsgialloc-malloc.so: as a program, or as a plug-in of a C program. With
// -DREPLACES it has two forms of its own, which the others must call.
#include <malloc.h>

#include <cassert>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <new>

#ifdef REPLACES
void *operator new(size_t bytes)
{
    char *const p = static_cast<char *>(bytes < PTRDIFF_MAX / 2 ? malloc(bytes + 16) : nullptr);
    return p != nullptr ? p + 16 : throw std::bad_alloc();
}

void operator delete(void *p) noexcept
{
    free(static_cast<char *>(p) - 16);
}
#endif

namespace
{

struct alignas(256) Wide {
    char bytes[300];
};

int handled;
void *volatile sink;
volatile size_t huge = PTRDIFF_MAX / 2;

template <class T> T *kept(T *p)
{
    sink = p;
    return p;
}

// A tail call, which leaves no trace of this object on the stack.
[[gnu::noinline]] void *ask_too_much()
{
    return operator new[](huge);
}

} // namespace

extern "C" int run(int mismatches)
{
    for (int i = 0; i < 1000; i++) {
        delete kept(new int);
        delete[] kept(new char[i * 40]);
        delete kept(new (std::nothrow) long);
        Wide *const wide = kept(new Wide);
        assert(reinterpret_cast<uintptr_t>(wide) % alignof(Wide) == 0);
        delete wide;
    }
    if (mismatches != 0)
        operator delete(kept(new char[8])); // NOLINT(clang-analyzer-unix.MismatchedDeallocator)
    std::set_new_handler([] {
        if (++handled == 2)
            std::set_new_handler(nullptr);
    });
    try {
        sink = ask_too_much();
    } catch (const std::bad_alloc &) {
        printf("bad_alloc after %d calls of the handler\n", handled);
    }
    return 0;
}

int main(int argc, char **)
{
    return run(argc - 1);
}
