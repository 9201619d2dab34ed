/* sgi-malloc.so: through LD_PRELOAD, malloc and its kin become the calls of <sgi/malloc.h>, on a
 * private copy of the library. libstdc++ and libc++ build operator new on these.
 *
 * The library itself needs malloc, and so do parts of libc that it calls. While a thread is inside
 * the library, its calls go to libc's own allocator. Under Valgrind they all do, since its reports
 * on that are the best; here they are then only counted and failed. */
#include "../../../lib/src/base/base.h"

#include "../../../lib/include/sgi/malloc.h"
#include "../../../lib/src/base/say.h"
#include "../../../lib/src/base/settings.h"
#include "../../../lib/src/base/unwind.h"
#include "../../../lib/src/checks/checks.h"
#include "../../../lib/src/checks/lost.h"
#include "../../../lib/src/observe/inject.h"
#include "../../../lib/src/observe/sweep_note.h"
#include "preload.h"

#include <limits.h>
#include <link.h>
#include <locale.h>
#include <malloc.h>
#include <sys/auxv.h>
#include <sys/syscall.h>
#include <unistd.h>
#include <unwind.h>

/* NOLINTBEGIN(bugprone-reserved-identifier, readability-inconsistent-declaration-parameter-name):
 * these are glibc's functions */
void *__libc_malloc(size_t bytes);
void *__libc_calloc(size_t count, size_t size);
void *__libc_realloc(void *p, size_t bytes);
void *__libc_memalign(size_t align, size_t bytes);
void __libc_free(void *p);
EXPORTED int __cxa_thread_atexit_impl(void (*destroy)(void *), void *object, void *owner);

#define FIND_NEXT(call, name) memcpy(&(call), &(void *){dlsym(RTLD_NEXT, name)}, sizeof(call))

/* Links the unwinder in. To load it later would leave the loader holding libc's blocks. */
__attribute__((used)) static __typeof__(_Unwind_Backtrace) *const unwinder = _Unwind_Backtrace;

const bool sgi_serves_malloc = true;

static enum { UNDECIDED, STAND_ASIDE, ONLY_FAIL, SERVE } role;
static size_t (*libc_usable_size)(void *);
static char *(*libc_setlocale)(int, const char *);
static pid_t owner; /* of this memory; a child of vfork only borrows it */
static int (*libc_thread_atexit)(void (*)(void *), void *, void *);

/* Volatile, since a compiler takes it that malloc reads none of the program's variables. */
static __thread volatile struct {
    bool inside;  /* the library */
    bool spared;  /* this call is not the program's */
    bool excused; /* nor is any, for now */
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
    const char *const called = base_name(address_of(key_of(getauxval(AT_EXECFN))));
    const char *const file = readlink("/proc/self/exe", path, PATH_MAX - 1) > 0 ? path : called;
    const char *const only = sgi_setting(ONLY_VARIABLE);
    if (strncmp(called, "valgrind", strlen("valgrind")) == 0)
        return false;
    if (only != NULL)
        return strcmp(only, called) == 0 || strcmp(only, base_name(file)) == 0;
    if (is_wrapper(base_name(file)))
        sgi_log(LOG_WRAPPER "%s", base_name(file));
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
    sgi_log(LOG_UNSERVED "brings its own malloc, in %s", next.dli_fname);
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
    const char *const file = sgi_stack_place(key_of((uintptr_t)caller)).file;
    return (bytes == BYTES_UNTIL_GCC_12 || bytes == BYTES_SINCE ||
            (file != NULL && strstr(file, "/libstdc++.") != NULL)) &&
           !atomic_exchange(&seen, true);
}

/* The loader ends the process if it gets no thread-local data, and is itself not safe to fail. */
static struct {
    const void *start;
    size_t bytes;
} loader;

static void find_loader(void)
{
    const uintptr_t base = getauxval(AT_BASE);
    const ElfW(Ehdr) *const header = (void *)address_of(key_of(base));
    for (size_t i = 0; header != NULL && i < header->e_phnum; i++) {
        const ElfW(Phdr) *const part = (void *)address_of(key_of(base + header->e_phoff));
        if (part[i].p_type == PT_LOAD && (part[i].p_flags & PF_X) != 0) {
            loader.start = address_of(key_of(base + part[i].p_vaddr));
            loader.bytes = part[i].p_memsz;
        }
    }
}

static bool is_spared(void)
{
    return thread.spared || thread.excused;
}

/* ---- The life of the process ---- */

static void decide_role(void)
{
    const int saved_errno = errno;
    FIND_NEXT(libc_usable_size, "malloc_usable_size");
    FIND_NEXT(libc_thread_atexit, "__cxa_thread_atexit_impl");
    FIND_NEXT(libc_setlocale, "setlocale");
    owner = getpid();
    find_loader();
    sgi_unwind_start();
    sgi_inject_spares = is_spared;
    const bool asked = sgi_injecting() || sgi_setting("SGI_RECORD") != NULL ||
                       sgi_settle_checks(SGI_CHECKS_AUTO) != SGI_CHECKS_OFF;
    sgi_log(LOG_PRELOADED);
    if (!asked || !is_wanted() || finds_other_malloc())
        role = STAND_ASIDE;
    else
        role = tools_memcheck_runs() ? ONLY_FAIL : SERVE;
    if (role != STAND_ASIDE)
        (void)sgi_default_pool(); /* which cannot be set up in the middle of a fork */
    errno = saved_errno;
}

/* The role that this call gets. Unless that is to stand aside, leave() must follow. */
static int enter(size_t bytes, const void *caller)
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
    thread.spared =
        lies_in(caller, loader.start, loader.bytes) || is_exception_reserve(bytes, caller);
    return role;
}

static void *leave(void *result)
{
    thread.inside = false;
    return result;
}

static void settle_role(void)
{
    if (enter(0, NULL) != STAND_ASIDE)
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
        sgi_pool *const pool = sgi_default_pool();
        thread.inside = true;
        sgi_log(LOG_ENDS);
        sgi_search_for_lost_blocks();
        if (pool->ledger != NULL && pthread_mutex_trylock(&pool->lock) == 0)
            sgi_checked_at_exit(pool);
    }
    for (;;)
        syscall(SYS_exit_group, status);
}

EXPORTED void _Exit(int status)
{
    _exit(status);
}

/* ---- The calls ---- */

static bool is_failed(void)
{
    const bool failed = sgi_inject_fate() != FATE_NONE;
    if (failed)
        errno = ENOMEM;
    return failed;
}

bool sgi_preload_fails(size_t bytes)
{
    if (enter(0, NULL) == STAND_ASIDE)
        return false;
    const bool failed = role == ONLY_FAIL && bytes <= MAX_REQUEST && is_failed();
    leave(NULL);
    return failed;
}

/* glibc crashes if it cannot note the destructor of a thread_local. */
int __cxa_thread_atexit_impl(void (*destroy)(void *), void *object, void *owner)
{
    settle_role(); /* if a library's constructor comes before ours */
    thread.excused = true;
    const int result = libc_thread_atexit(destroy, object, owner);
    thread.excused = false;
    return result;
}

/* glibc leaks if this fails, which would be a finding in nearly every program. */
EXPORTED char *setlocale(int category, const char *name)
{
    settle_role();
    thread.excused = true;
    char *const result = libc_setlocale(category, name);
    thread.excused = false;
    return result;
}

EXPORTED void *malloc(size_t bytes)
{
    if (enter(bytes, CALLER) == STAND_ASIDE)
        return __libc_malloc(bytes);
    return leave(role == SERVE ? sgi_malloc(bytes) : is_failed() ? NULL : __libc_malloc(bytes));
}

EXPORTED void *calloc(size_t count, size_t size)
{
    if (enter(0, CALLER) == STAND_ASIDE)
        return __libc_calloc(count, size);
    if (role == SERVE)
        return leave(sgi_calloc(count, size));
    return leave(is_failed() ? NULL : __libc_calloc(count, size));
}

EXPORTED void *realloc(void *p, size_t bytes)
{
    if (enter(0, CALLER) == STAND_ASIDE)
        return __libc_realloc(p, bytes);
    if (role == SERVE)
        return leave(sgi_realloc(p, bytes));
    const bool grows = p == NULL || bytes > libc_usable_size(p);
    return leave(grows && is_failed() ? NULL : __libc_realloc(p, bytes));
}

EXPORTED void free(void *p)
{
    if (enter(0, NULL) == STAND_ASIDE) {
        __libc_free(p);
        return;
    }
    (role == SERVE ? sgi_free : __libc_free)(p);
    leave(NULL);
}

EXPORTED size_t malloc_usable_size(void *p)
{
    if (enter(0, NULL) == STAND_ASIDE)
        return libc_usable_size(p);
    const size_t bytes = (role == SERVE ? sgi_usable_size : libc_usable_size)(p);
    leave(NULL);
    return bytes;
}

/* As in glibc, an alignment rounds up to a power of two. */
EXPORTED void *memalign(size_t align, size_t bytes)
{
    if (enter(0, CALLER) == STAND_ASIDE)
        return __libc_memalign(align, bytes);
    size_t power = 1;
    while (power != 0 && power < align)
        power *= 2;
    if (role == SERVE)
        return leave(sgi_aligned_alloc(power, bytes));
    return leave(is_failed() ? NULL : __libc_memalign(align, bytes));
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
    return valloc(bytes > MAX_REQUEST ? bytes : round_up(bytes, (size_t)getpagesize()));
}
/* NOLINTEND(bugprone-reserved-identifier, readability-inconsistent-declaration-parameter-name) */
