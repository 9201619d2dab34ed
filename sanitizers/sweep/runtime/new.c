/* sgi-new.so, for --valgrind. Valgrind's own operator new does not call malloc, so these stand
 * before it: they count the call and fail it, or else pass it on. They are in C, under their
 * mangled names, so that no C++ compiler or library is needed. */
#include "runtime.h"

static bool may_allocate(size_t bytes, bool throws, const void *caller)
{
    while (sgi_runtime_fails(bytes, caller, false)) {
        if (!throws)
            return false;
        call_new_handler(find_in_cxx(GET_NEW_HANDLER), find_in_cxx(THROW_BAD_ALLOC));
    }
    return true;
}

/* NOLINTBEGIN(bugprone-macro-parentheses): the last two are lists in parentheses */
#define OPERATOR(name, symbol, throws, parameters, arguments)                                      \
    EXPORTED void *name parameters __asm__(symbol);                                                \
    void *name parameters                                                                          \
    {                                                                                              \
        static _Atomic action next;                                                                \
        if (next == NULL)                                                                          \
            next = find_in_cxx(symbol);                                                            \
        return may_allocate(bytes, throws, CALLER) ? ((void *(*)parameters)next)arguments : NULL;  \
    }
/* NOLINTEND(bugprone-macro-parentheses) */

#define OPERATORS(name, prefix)                                                                    \
    OPERATOR(name, prefix SIZE, true, (size_t bytes), (bytes))                                     \
    OPERATOR(name##_nothrow, prefix SIZE NOTHROW, false, (size_t bytes, const void *tag),          \
             (bytes, tag))                                                                         \
    OPERATOR(name##_aligned, prefix SIZE ALIGNED, true, (size_t bytes, size_t align),              \
             (bytes, align))                                                                       \
    OPERATOR(name##_aligned_nothrow, prefix SIZE ALIGNED NOTHROW, false,                           \
             (size_t bytes, size_t align, const void *tag), (bytes, align, tag))

OPERATORS(new_object, "_Znw")
OPERATORS(new_array, "_Zna")
