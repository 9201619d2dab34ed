// The three uninitialized_ calls, and no allocator.
#include "fault.h"

#include <exception>
#include <new>
#include <sgi/subject.h>

static void roll_back(sgi_element *first, sgi_element *last)
{
    if (fault("no-rollback"))
        return;
    for (last += fault("one-too-many"); last != first;)
        (--last)->~sgi_element();
}

static void build(sgi_element *first, size_t count, const sgi_element *from, size_t step)
{
    sgi_element *at = first;
    try {
        for (; at != first + count - (count > 2 && fault("stops-short")); ++at, from += step) {
            if (fault("assigns"))
                *at = *from;
            else
                new (at) sgi_element(*from);
        }
    } catch (...) {
        roll_back(first, at);
        if (fault("throws-another"))
            throw std::exception();
        if (!fault("swallows"))
            throw;
    }
}

void sgi_describe(sgi_subject *subject)
{
    subject->uninitialized_copy = [](auto first, auto last, auto result) {
        build(result, static_cast<size_t>(last - first), first, !fault("same-source"));
    };
    subject->uninitialized_fill = [](auto first, auto last, auto value) {
        build(first, static_cast<size_t>(last - first), value, 0);
    };
    subject->uninitialized_fill_n = [](auto first, auto count, auto value) {
        const sgi_element copy = *value;
        build(first, count, &copy, 0);
    };
}
