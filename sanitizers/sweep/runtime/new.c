/* sgi-new.so, for --valgrind. Valgrind's own operator new does not call malloc, so these stand
 * before it: they count the call and fail it, or else pass it on. They are in C, under their
 * mangled names, so that no C++ compiler or library is needed. */
#define _GNU_SOURCE
#include "runtime.h"

#include <dlfcn.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#if SIZE_MAX == UINT32_MAX
#define SIZE "j"
#else
#define SIZE "m"
#endif
#define ALIGNED "St11align_val_t"
#define NOTHROW "RKSt9nothrow_t"

typedef void (*action)(void);

/* A plug-in may have brought the C++ library, and kept it to itself. */
static action find(const char *name)
{
    static const char *const libraries[] = {"libstdc++.so.6", "libc++.so.1"};
    void *found = dlsym(RTLD_NEXT, name);
    for (size_t i = 0; found == NULL && i < sizeof libraries / sizeof *libraries; i++) {
        void *const library = dlopen(libraries[i], RTLD_LAZY | RTLD_NOLOAD);
        found = library != NULL ? dlsym(library, name) : NULL;
    }
    if (found == NULL)
        abort();
    action call;
    memcpy(&call, &found, sizeof call);
    return call;
}

/* C cannot catch what a handler throws, so the forms that must not throw do not call it. */
static bool may_allocate(size_t bytes, bool throws)
{
    while (sgi_preload_fails(bytes)) {
        if (!throws)
            return false;
        const action handler = ((action(*)(void))find("_ZSt15get_new_handlerv"))();
        (handler != NULL ? handler : find("_ZSt17__throw_bad_allocv"))();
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
            next = find(symbol);                                                                   \
        return may_allocate(bytes, throws) ? ((void *(*)parameters)next)arguments : NULL;          \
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
