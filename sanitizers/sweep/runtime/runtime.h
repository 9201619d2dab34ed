/* What goes into a swept program:
 *
 *   libsgialloc.a        embedded.c and the core
 *   sgi-should-fail.so   should_fail.c and sanitizer.c: preloaded without --malloc
 *   sgi-malloc.so        malloc.c, role.c, spared.c, life.c, heap.c, patch.c and sanitizer.c:
 *                        preloaded under --malloc; with traps.c for --under-test, dangling.c for
 *                        --suspects, and forks.c and confine.c for --fork
 *   sgi-new.so           new.c: preloaded as well, under --valgrind
 *   libsgialloc-sweep.a  most of those two with -DLINKED, for a static program
 *
 * The core counts calls (count.c, filter.c), takes stacks (walk.c, unwind.c, frames.c), and logs
 * what happens (log.c, call_log.c, crash.c, and observer.c for the library's reports). A whole
 * runtime has the core too, and own_library.c. */
#ifndef SWEEP_RUNTIME_H
#define SWEEP_RUNTIME_H

#include "../../report/elf_file.h"
#include "count.h"

#include <dlfcn.h>

#define EXPORTED __attribute__((visibility("default")))
#define FIND(call, where, name) memcpy(&(call), &(void *){dlsym(where, name)}, sizeof(call))

/* The parts of the mangled names of operator new. */
#if SIZE_MAX == UINT32_MAX
#define SIZE "j"
#else
#define SIZE "m"
#endif
#define ALIGNED "St11align_val_t"
#define NOTHROW "RKSt9nothrow_t"

/* Reads the variables. False if none asks for failures, checks or a recording. */
bool sgi_sweep_start(void);

/* Counts a call that will not reach our malloc, and says whether it is to fail. */
EXPORTED bool sgi_runtime_fails(size_t bytes, const void *caller, bool resizes);

/* Makes the allocator of the sanitizer in this file ask sgi_runtime_fails. False if it cannot. */
bool sgi_patch_sanitizer(struct elf_file file, uintptr_t base);

/* NOLINTNEXTLINE(bugprone-reserved-identifier): every sanitizer has it */
__attribute__((weak, visibility("default"))) void __sanitizer_set_report_path(const char *path);

/* Sends the sanitizers' reports to the sweep's folder. */
void sgi_redirect_reports(void);

/* Clears the stack below its caller, where a stale pointer would hide a leak once exit has put its
 * frames there. Returns 0, so that a failing call can end in a jump to it, and lose its own frame.
 */
__attribute__((noinline, unused)) static uintptr_t wipe_stack(void)
{
    volatile uintptr_t below[1024];
    for (size_t i = 0; i < sizeof below / sizeof *below; i++)
        below[i] = 0;
    return 0;
}

/* ---- operator new, with no C++ compiler or library ---- */

typedef void (*action)(void);

/* A plug-in may have brought the C++ library, and kept it to itself. */
static inline action find_in_cxx(const char *name)
{
    static const char *const libraries[] = {"libstdc++.so.6", "libc++.so.1"};
    action call = NULL;
    FIND(call, RTLD_NEXT, name);
    for (size_t i = 0; call == NULL && i < sizeof libraries / sizeof *libraries; i++) {
        void *const library = dlopen(libraries[i], RTLD_LAZY | RTLD_NOLOAD);
        if (library != NULL)
            FIND(call, library, name);
    }
    return call;
}

/* What operator new does after a failure. C cannot catch what a handler throws, so the forms that
 * must not throw do not come here. */
static inline void call_new_handler(action get_handler, action throw_bad_alloc)
{
    const action handler = get_handler != NULL ? ((action(*)(void))get_handler)() : NULL;
    (handler != NULL ? handler : throw_bad_alloc)();
}

#define GET_NEW_HANDLER "_ZSt15get_new_handlerv"
#define THROW_BAD_ALLOC "_ZSt17__throw_bad_allocv"

#endif
