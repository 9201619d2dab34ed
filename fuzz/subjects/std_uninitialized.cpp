// The standard library's uninitialized_ algorithms, and no allocator.
#include <sgi/subject.h>

#include <memory>

void sgi_describe(sgi_subject *subject)
{
    subject->uninitialized_copy = [](auto first, auto last, auto result) {
        std::uninitialized_copy(first, last, result);
    };
    subject->uninitialized_fill = [](auto first, auto last, auto value) {
        std::uninitialized_fill(first, last, *value);
    };
    subject->uninitialized_fill_n = [](auto first, auto count, auto value) {
        std::uninitialized_fill_n(first, count, *value);
    };
}
