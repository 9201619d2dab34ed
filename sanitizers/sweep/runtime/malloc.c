/* sgi-malloc.so: through LD_PRELOAD, malloc and its kin become the calls of <sgi/malloc.h>, on a
 * private copy of the library. libstdc++ and libc++ build operator new on these.
 *
 * The library itself needs malloc, and so do parts of libc that it calls. While a thread is inside
 * the library, its calls go to libc's own allocator. Under Valgrind they all do, since its reports
 * on that are the best; here they are then only counted and failed. */
#define _GNU_SOURCE
#include "runtime.h"

#include "../../../lib/src/sweep_api.h"

#include <sgi/malloc.h>

#include <dlfcn.h>
#include <errno.h>
#include <limits.h>
#include <locale.h>
#include <malloc.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/syscall.h>
#include <unistd.h>
#include <unwind.h>

#define CALLER __builtin_return_address(0)

/* NOLINTBEGIN(bugprone-reserved-identifier, readability-inconsistent-declaration-parameter-name):
 * these are glibc's functions */
void *__libc_malloc(size_t bytes);
void *__libc_calloc(size_t count, size_t size);
void *__libc_realloc(void *p, size_t bytes);
void *__libc_memalign(size_t align, size_t bytes);
void __libc_free(void *p);
EXPORTED int __cxa_thread_atexit_impl(void (*destroy)(void *), void *object, void *module);

#define FIND_NEXT(call, name) memcpy(&(call), &(void *){dlsym(RTLD_NEXT, name)}, sizeof(call))

/* Links the unwinder in. To load it later would leave the loader holding libc's blocks. */
__attribute__((used)) static __typeof__(_Unwind_Backtrace) *const unwinder = _Unwind_Backtrace;

static enum { UNDECIDED, STAND_ASIDE, ONLY_FAIL, SERVE } role;
static size_t (*libc_usable_size)(void *);
static char *(*libc_setlocale)(int, const char *);
static pid_t owner; /* of this memory; a child of vfork only borrows it */
static int (*libc_thread_atexit)(void (*)(void *), void *, void *);

/* Volatile, since a compiler takes it that malloc reads none of the program's variables. */
static __thread volatile struct {
    bool inside; /* the library */
    bool spared; /* no call is to fail, for now */
} thread __attribute__((tls_model("initial-exec")));

/* ---- Whose calls count ---- */

static const char *base_name(const char *path)
{
    const char *const slash = strrchr(path, '/');
    return slash != NULL ? slash + 1 : path;
}

static bool is_wrapper(const char *name)
{
    static const char *const wrappers[] = {"sh", "dash", "bash", "ksh", "zsh", "env"};
    for (size_t i = 0; i < sizeof wrappers / sizeof *wrappers; i++)
        if (strcmp(name, wrappers[i]) == 0)
            return true;
    return false;
}

/* A program goes by the name that it was started with, and by that of its file. */
static bool is_wanted(void)
{
    char path[PATH_MAX] = "";
    const char *const called = base_name((const char *)getauxval(AT_EXECFN)); /* NOLINT */
    const char *const file = readlink("/proc/self/exe", path, PATH_MAX - 1) > 0 ? path : called;
    const char *const only = getenv(ONLY_VARIABLE);
    if (strncmp(called, "valgrind", strlen("valgrind")) == 0)
        return false;
    if (only != NULL)
        return strcmp(only, called) == 0 || strcmp(only, base_name(file)) == 0;
    if (is_wrapper(base_name(file)))
        sgi_sweep_log(RECORD_WRAPPER, base_name(file));
    return !is_wrapper(base_name(file));
}

/* That one is hidden behind ours, but its other calls would still get our blocks. */
static bool finds_other_malloc(void)
{
    Dl_info next, libc;
    if (!dladdr(dlsym(RTLD_NEXT, "malloc"), &next) ||
        !dladdr(dlsym(RTLD_NEXT, "gnu_get_libc_version"), &libc) ||
        next.dli_fbase == libc.dli_fbase)
        return false;
    char reason[PATH_MAX] = "brings its own malloc, in ";
    sgi_sweep_log(RECORD_UNSERVED, strncat(reason, next.dli_fname, PATH_MAX / 2));
    return true;
}

/* Without its reserve libstdc++ cannot throw bad_alloc, and no program can help that. It is the
 * first large block that it takes; if it was linked statically, only the size tells. */
static bool is_exception_reserve(size_t bytes, const void *caller)
{
    enum { LEAST_BYTES = 16384, BYTES_UNTIL_GCC_12 = 72704, BYTES_SINCE = 73728 };
    static atomic_bool seen;
    if (bytes < LEAST_BYTES || seen)
        return false;
    Dl_info info;
    const char *const file = dladdr(caller, &info) ? info.dli_fname : NULL;
    return (bytes == BYTES_UNTIL_GCC_12 || bytes == BYTES_SINCE ||
            (file != NULL && strstr(file, "/libstdc++.") != NULL)) &&
           !atomic_exchange(&seen, true);
}

/* The loader ends the process if it gets no thread-local data, and is itself not safe to fail. */
static bool is_failed(size_t bytes, const void *caller)
{
    if (thread.spared || bytes > PTRDIFF_MAX || sgi_sweep_in_loader(caller) ||
        is_exception_reserve(bytes, caller) || !sgi_sweep_fails(caller))
        return false;
    errno = ENOMEM;
    return true;
}

/* ---- The life of the process ---- */

static void decide_role(void)
{
    const int saved_errno = errno;
    FIND_NEXT(libc_usable_size, "malloc_usable_size");
    FIND_NEXT(libc_thread_atexit, "__cxa_thread_atexit_impl");
    FIND_NEXT(libc_setlocale, "setlocale");
    owner = getpid();
    const bool asked = sgi_sweep_start();
    if (!asked || !is_wanted() || finds_other_malloc())
        role = STAND_ASIDE;
    else
        role = sgi_sweep_under_valgrind() ? ONLY_FAIL : SERVE;
    if (role != STAND_ASIDE)
        (void)sgi_default_pool(); /* which cannot be set up in the middle of a fork */
    errno = saved_errno;
}

/* The role that this call gets. Unless that is to stand aside, leave() must follow. */
static int enter(void)
{
    if (thread.inside)
        return STAND_ASIDE;
    thread.inside = true;
    if (role == UNDECIDED)
        decide_role();
    if (role == STAND_ASIDE) {
        thread.inside = false;
        return STAND_ASIDE;
    }
    return role;
}

static void *leave(void *result)
{
    thread.inside = false;
    return result;
}

static void settle_role(void)
{
    if (enter() != STAND_ASIDE)
        leave(NULL);
}

static void end_fork(void)
{
    owner = getpid();
}

__attribute__((constructor(102))) static void start_after_library(void)
{
    pthread_atfork(NULL, NULL, end_fork);
}

__attribute__((destructor(102))) static void end_before_library(void)
{
    thread.inside = true;
}

static void end_after_library(void)
{
    thread.inside = false;
}

/* The library has priority 101, and compilers refuse a lower one in an attribute. */
__attribute__((section(".init_array.00100"), used)) static void (*first)(void) = settle_role;
__attribute__((section(".fini_array.00100"), used)) static void (*last)(void) = end_after_library;

/* A forked child ends here as a rule, and gets the checks of exit all the same. */
EXPORTED void _exit(int status)
{
    if (role == SERVE && !thread.inside && getpid() == owner) {
        thread.inside = true;
        sgi_sweep_check_at_exit();
    }
    for (;;)
        syscall(SYS_exit_group, status);
}

EXPORTED void _Exit(int status)
{
    _exit(status);
}

/* ---- The calls ---- */

bool sgi_preload_fails(size_t bytes)
{
    if (enter() == STAND_ASIDE)
        return false;
    const bool failed = role == ONLY_FAIL && is_failed(bytes, CALLER);
    leave(NULL);
    return failed;
}

/* glibc crashes if it cannot note the destructor of a thread_local. */
int __cxa_thread_atexit_impl(void (*destroy)(void *), void *object, void *module)
{
    settle_role(); /* if a library's constructor comes before ours */
    thread.spared = true;
    const int result = libc_thread_atexit(destroy, object, module);
    thread.spared = false;
    return result;
}

/* glibc leaks if this fails, which would be a finding in nearly every program. */
EXPORTED char *setlocale(int category, const char *name)
{
    settle_role();
    thread.spared = true;
    char *const result = libc_setlocale(category, name);
    thread.spared = false;
    return result;
}

EXPORTED void *malloc(size_t bytes)
{
    if (enter() == STAND_ASIDE)
        return __libc_malloc(bytes);
    return leave(is_failed(bytes, CALLER) ? NULL
                                          : (role == SERVE ? sgi_malloc : __libc_malloc)(bytes));
}

EXPORTED void *calloc(size_t count, size_t size)
{
    if (enter() == STAND_ASIDE)
        return __libc_calloc(count, size);
    return leave(is_failed(0, CALLER) ? NULL
                                      : (role == SERVE ? sgi_calloc : __libc_calloc)(count, size));
}

EXPORTED void *realloc(void *p, size_t bytes)
{
    if (enter() == STAND_ASIDE)
        return __libc_realloc(p, bytes);
    const bool grows = p == NULL || bytes > (role == SERVE ? sgi_usable_size : libc_usable_size)(p);
    return leave(grows && is_failed(bytes, CALLER)
                     ? NULL
                     : (role == SERVE ? sgi_realloc : __libc_realloc)(p, bytes));
}

EXPORTED void free(void *p)
{
    if (enter() == STAND_ASIDE) {
        __libc_free(p);
        return;
    }
    (role == SERVE ? sgi_free : __libc_free)(p);
    leave(NULL);
}

EXPORTED size_t malloc_usable_size(void *p)
{
    if (enter() == STAND_ASIDE)
        return libc_usable_size(p);
    const size_t bytes = (role == SERVE ? sgi_usable_size : libc_usable_size)(p);
    leave(NULL);
    return bytes;
}

/* As in glibc, an alignment rounds up to a power of two. */
EXPORTED void *memalign(size_t align, size_t bytes)
{
    if (enter() == STAND_ASIDE)
        return __libc_memalign(align, bytes);
    size_t power = 1;
    while (power != 0 && power < align)
        power *= 2;
    return leave(is_failed(bytes, CALLER)
                     ? NULL
                     : (role == SERVE ? sgi_aligned_alloc : __libc_memalign)(power, bytes));
}

EXPORTED void *aligned_alloc(size_t align, size_t bytes)
{
    return memalign(align, bytes);
}

EXPORTED int posix_memalign(void **result, size_t align, size_t bytes)
{
    if (align < sizeof(void *) || (align & (align - 1)) != 0)
        return EINVAL;
    void *const p = memalign(align, bytes);
    if (p == NULL)
        return ENOMEM;
    *result = p;
    return 0;
}

EXPORTED void *valloc(size_t bytes)
{
    return memalign((size_t)getpagesize(), bytes);
}

EXPORTED void *pvalloc(size_t bytes)
{
    return valloc(bytes > PTRDIFF_MAX ? bytes : bytes + (-bytes & ((size_t)getpagesize() - 1)));
}
/* NOLINTEND(bugprone-reserved-identifier, readability-inconsistent-declaration-parameter-name) */
