/* What the files share that replace libc's functions under --malloc: by being preloaded, or with
 * -DLINKED by the linker's --wrap.
 *
 * The library itself needs malloc, and so do parts of libc that it calls. While a thread is inside
 * the library, its calls go to the next allocator. */
#ifndef SWEEP_INTERPOSE_H
#define SWEEP_INTERPOSE_H

#include "runtime.h"

#include <locale.h>
#include <malloc.h>
#include <unistd.h>

#define NO_FRAME __attribute__((always_inline)) static inline

/* NOLINTBEGIN(bugprone-reserved-identifier, bugprone-macro-parentheses): these are libc's names */
int __cxa_thread_atexit_impl(void (*destroy)(void *), void *object, void *module);
#ifndef __GLIBC__
void *pvalloc(size_t bytes);
#endif

#define REPLACED(X)                                                                                \
    X(malloc)                                                                                      \
    X(calloc)                                                                                      \
    X(realloc)                                                                                     \
    X(free)                                                                                        \
    X(malloc_usable_size)                                                                          \
    X(memalign)                                                                                    \
    X(aligned_alloc)                                                                               \
    X(posix_memalign)                                                                              \
    X(valloc) X(pvalloc) X(_exit) X(_Exit) X(setlocale) X(__cxa_thread_atexit_impl) OTHERS(X)

#ifdef LINKED
enum { IS_LINKED = true };
#define OTHERS(X) X(exit)
#define REAL(name) __typeof__(name) __real_##name;
REPLACED(REAL)
#define NEXT(name) __real_##name
#define SYMBOL(name) __wrap_##name
#else
enum { IS_LINKED = false };
#define OTHERS(X) X(pthread_getattr_np)
#define POINTER(name) extern __typeof__(name) *sgi_next_##name;
REPLACED(POINTER)
void sgi_find_next(void);
#define NEXT(name) (sgi_next_##name ? sgi_next_##name : (sgi_find_next(), sgi_next_##name))
#define SYMBOL(name) name
#endif

/* Declares sgi_hook_NAME, and exports it under the name that the program calls. */
#define HOOK(name)                                                                                 \
    static __typeof__(name) sgi_hook_##name;                                                       \
    EXPORTED __typeof__(name) SYMBOL(name) __attribute__((alias("sgi_hook_" #name)));
#pragma GCC diagnostic ignored "-Wpragmas"
#pragma GCC diagnostic ignored "-Wunknown-warning-option"
#pragma GCC diagnostic ignored "-Wmissing-attributes"
/* NOLINTEND(bugprone-reserved-identifier, bugprone-macro-parentheses) */

/* PATCHED: the sanitizer's functions ask sgi_runtime_fails by themselves. */
enum role { UNDECIDED, STAND_ASIDE, PATCHED, ONLY_FAIL, SERVE };

extern struct process_state {
    enum role role;
    bool sanitized, constructed;
    pid_t owner; /* of this memory; a child of vfork only borrows it */
} sgi_process;

/* Volatile, since a compiler takes it that malloc reads none of the program's variables. */
extern __thread volatile struct thread_state {
    bool inside; /* the library */
    bool spared; /* no call is to fail, for now */
} sgi_thread __attribute__((tls_model("initial-exec")));

void sgi_decide_role(void);

/* Counts the call, unless it is one that must not fail. A failure sets errno. */
struct counted_call sgi_count_call(size_t bytes, const void *caller, bool resizes);

/* The constant comes in halves, or it would be in every program that this code is linked into. */
bool sgi_file_holds(const char *path, const char *half, const char *other_half);

/* The role that this call gets. If that is to serve, leave() must follow. */
NO_FRAME enum role enter(void)
{
    if (sgi_thread.inside ||
        (sgi_process.role == UNDECIDED && (IS_LINKED ? !sgi_process.constructed : environ == NULL)))
        return STAND_ASIDE;
    sgi_thread.inside = true;
    if (sgi_process.role == UNDECIDED)
        sgi_decide_role();
    sgi_thread.inside = sgi_process.role == SERVE;
    return sgi_process.role;
}

NO_FRAME void *leave(void *result)
{
    sgi_thread.inside = false;
    return result;
}

static inline void settle_role(void)
{
    if (enter() == SERVE)
        leave(NULL);
}

#endif
