// Catches the subject's exceptions, gives sgi_element its members, and sends operator new the way
// of malloc. ASan's own operator new would neither fail nor call the handler.
#include "cxx.h"

#include <cstdlib>
#include <new>

namespace
{

// A constructor may throw anything, so this is no std::exception.
struct element_failure {
};

// These are inlined so that the return address is the subject's.
__attribute__((always_inline)) inline void *new_or_throw(size_t bytes, size_t align)
{
    for (;;) {
        if (void *const p = interposed_new(bytes, align, __builtin_return_address(0)))
            return p;
        const std::new_handler handler = std::get_new_handler();
        if (handler == nullptr)
            throw std::bad_alloc();
        handler();
    }
}

__attribute__((always_inline)) inline void *new_or_null(size_t bytes, size_t align) noexcept
{
    try {
        return new_or_throw(bytes, align);
    } catch (...) {
        return nullptr;
    }
}

} // namespace

ending cxx_catch(void (*work)(void *arg), void *arg)
{
    try {
        work(arg);
        return RETURNED;
    } catch (const element_failure &) {
        return THREW_ELEMENT;
    } catch (...) {
        return THREW_OTHER;
    }
}

sgi_element::sgi_element()
{
    element_build(&value, nullptr);
}

sgi_element::sgi_element(const sgi_element &other)
{
    if (!element_build(&value, &other.value))
        throw element_failure();
}

sgi_element &sgi_element::operator=(const sgi_element &other)
{
    element_assign(&value, &other.value);
    return *this;
}

sgi_element::~sgi_element()
{
    element_destroy(&value);
}

// clang-format off
#define REPLACE(new_name, delete_name)                                                             \
    void *new_name(size_t bytes) { return new_or_throw(bytes, 1); }                                \
    void *new_name(size_t bytes, const std::nothrow_t &) noexcept { return new_or_null(bytes, 1); }\
    void *new_name(size_t bytes, std::align_val_t align)                                           \
        { return new_or_throw(bytes, static_cast<size_t>(align)); }                                \
    void *new_name(size_t bytes, std::align_val_t align, const std::nothrow_t &) noexcept          \
        { return new_or_null(bytes, static_cast<size_t>(align)); }                                 \
    void delete_name(void *p) noexcept { std::free(p); }                                           \
    void delete_name(void *p, size_t) noexcept { std::free(p); }                                   \
    void delete_name(void *p, const std::nothrow_t &) noexcept { std::free(p); }                   \
    void delete_name(void *p, std::align_val_t) noexcept { std::free(p); }                         \
    void delete_name(void *p, size_t, std::align_val_t) noexcept { std::free(p); }                 \
    void delete_name(void *p, std::align_val_t, const std::nothrow_t &) noexcept { std::free(p); }
REPLACE(operator new, operator delete)
REPLACE(operator new[], operator delete[])
// clang-format on
