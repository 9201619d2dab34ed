/* malloc and its relatives under --malloc: each call is counted, perhaps failed, and served from
 * the heap of sweep_api.h. libstdc++ and libc++ build operator new on these. Under Valgrind or a
 * sanitizer the blocks stay the tool's own, since its reports on those are the best.
 *
 * The library itself needs malloc, and so do parts of libc that it calls. While a thread is inside
 * the library, its calls go to the next allocator.
 *
 * The sweep knows our frames in a stack by their prefix. */
#include "runtime.h"

#include <limits.h>
#include <locale.h>
#include <malloc.h>
#include <stdio.h>
#include <sys/auxv.h>
#include <sys/syscall.h>
#include <unistd.h>

#define FRAME __builtin_frame_address(0)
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
#define POINTER(name) static __typeof__(name) *next_##name;
REPLACED(POINTER)
#define NEXT(name) (next_##name ? next_##name : (find_next(), next_##name))
#define FIND_NEXT(name) FIND(next_##name, RTLD_NEXT, #name);

static void *no_memory(size_t count, size_t size)
{
    (void)count, (void)size;
    return NULL;
}

/* Until glibc 2.34 dlsym calls calloc, and copes if that fails. */
static void find_next(void)
{
    next_calloc = no_memory;
    REPLACED(FIND_NEXT)
}

#define SYMBOL(name) name
#endif

/* Declares sgi_hook_NAME, and exports it under the name that the program calls. */
#define HOOK(name)                                                                                 \
    static __typeof__(name) sgi_hook_##name;                                                       \
    EXPORTED __typeof__(name) SYMBOL(name) __attribute__((alias("sgi_hook_" #name)));
#pragma GCC diagnostic ignored "-Wpragmas"
#pragma GCC diagnostic ignored "-Wunknown-warning-option"
#pragma GCC diagnostic ignored "-Wmissing-attributes"
REPLACED(HOOK) /* NOLINT(readability-redundant-declaration) */

__attribute__((weak, visibility("default"))) int __asan_report_present(void);

/* PATCHED: the sanitizer's functions ask sgi_runtime_fails by themselves. */
enum { UNDECIDED, STAND_ASIDE, PATCHED, ONLY_FAIL, SERVE };
static int role;
static bool sanitized, constructed, checked_at_exit;
static pid_t owner;            /* of this memory; a child of vfork only borrows it */
static void *early_blocks[64]; /* the next allocator's, from before libc was ready */

/* Volatile, since a compiler takes it that malloc reads none of the program's variables. */
static __thread volatile struct {
    bool inside; /* the library */
    bool spared; /* no call is to fail, for now */
} thread __attribute__((tls_model("initial-exec")));

/* ---- Which programs are swept ---- */

static const char *base_name(const char *path)
{
    const char *const slash = strrchr(path, '/');
    return slash != NULL ? slash + 1 : path;
}

/* The constant comes in halves, or it would be in every program that this code is linked into. */
static bool file_holds(const char *path, const char *half, const char *other_half)
{
    char constant[64];
    (void)snprintf(constant, sizeof constant, "%s%s", half, other_half);
    const struct elf_file file = sgi_elf_open(path);
    const bool found = sgi_elf_holds(file, ".rodata", constant);
    sgi_elf_close(file);
    return found;
}

/* A sanitizer starts one for its reports. */
static bool is_sanitizers_symbolizer(const char *name)
{
    char parent[32];
    bool found = false;
    if (strstr(name, "symbolizer") == NULL && strstr(name, "addr2line") == NULL)
        return false;
    (void)snprintf(parent, sizeof parent, "/proc/%d/exe", getppid());
    const struct elf_file file = sgi_elf_open(parent);
    for (struct elf_symbol symbol = {0}; !found && sgi_elf_next_symbol(file, &symbol);)
        found = strncmp(symbol.name, "__", 2) == 0 && !symbol.weak &&
                strstr(symbol.name, "san_") != NULL;
    sgi_elf_close(file);
    return found;
}

/* A program goes by the name that it was started with, and by that of its file. Valgrind's launcher
 * is the one that sets a certain variable. */
static bool is_wanted(void)
{
    uintptr_t base = 0;
    char name[NAME_MAX + 3];
    const char *const path = sgi_sweep_file_of(getauxval(AT_ENTRY), &base), *const file =
                                                                                base_name(path);
    const char *const called = base_name((const char *)getauxval(AT_EXECFN)); /* NOLINT */
    const char *const only = getenv(ONLY_VARIABLE);
    (void)snprintf(name, sizeof name, " %s ", file);
    const bool is_wrapper = strstr(" sh dash bash ksh zsh env ", name) != NULL;
    if (is_sanitizers_symbolizer(called) ||
        (strstr(file, "valgrind") != NULL && file_holds(path, "VALGRIND_", "LAUNCHER")))
        return false;
    if (only != NULL)
        return strcmp(only, called) == 0 || strcmp(only, file) == 0;
    if (is_wrapper && strcmp(called, "valgrind") != 0) /* Debian's script around the launcher */
        sgi_sweep_log(RECORD_WRAPPER, file);
    return !is_wrapper;
}

#ifdef LINKED
#define role_beside_others() SERVE
#define sgi_redirect_reports()
#else
/* The program's file may define malloc, and then ours is never asked. A library's is hidden behind
 * ours, but its other calls would still get our blocks. */
static int role_beside_others(void)
{
    static const char *const marks[] = {"__asan_init", "__lsan_init", "__tsan_init", "__msan_init"};
    uintptr_t base = 0, ours = 0, libc = 0;
    const char *path = sgi_sweep_file_of((uintptr_t)dlsym(RTLD_DEFAULT, "malloc"), &base);
    sgi_sweep_file_of((uintptr_t)role_beside_others, &ours);
    sgi_sweep_file_of((uintptr_t)dlsym(RTLD_NEXT, "gnu_get_libc_version"), &libc);
    struct elf_file file = sgi_elf_open(base != ours ? path : "");
    const bool comes_first = sgi_elf_symbol_named(file, "malloc").defined;
    if (!comes_first) {
        sgi_elf_close(file);
        path = sgi_sweep_file_of((uintptr_t)NEXT(malloc), &base);
        if (base == libc)
            return sgi_sweep_under_valgrind() ? ONLY_FAIL : SERVE;
        file = sgi_elf_open(path);
    }
    for (size_t i = 0; i < sizeof marks / sizeof *marks && !sanitized; i++)
        sanitized = sgi_elf_symbol_named(file, marks[i]).defined;
    const bool patched = sanitized && sgi_patch_sanitizer(file, base);
    sgi_elf_close(file);
    char reason[PATH_MAX];
    (void)snprintf(
        reason, sizeof reason, "brings its own malloc, in %s%s", path,
        sanitized ? "; here a sanitizer must be a shared library: link with -shared-libsan" : "");
    if (!patched && sanitized && !comes_first) {
        sgi_sweep_log(RECORD_UNCHECKED,
                      "strdup and operator new, which the sanitizer serves by itself");
        return ONLY_FAIL;
    }
    if (!patched)
        sgi_sweep_log(RECORD_UNSERVED, reason);
    return patched ? PATCHED : STAND_ASIDE;
}
#endif

/* In a program that has a loader, the preloaded copy does the work. */
static void decide_role(void)
{
    const int saved_errno = errno;
    const bool idle = IS_LINKED && (getauxval(AT_BASE) != 0 || !is_preloaded("sgi-malloc.so"));
    owner = getpid();
    role = idle || !sgi_sweep_start() || !is_wanted() ? STAND_ASIDE : role_beside_others();
    sgi_redirect_reports();
    if (role == SERVE)
        sgi_sweep_start_heap();
    errno = saved_errno;
}

/* ---- Which calls count ---- */

/* By its symbol; or where that is stripped, by a type that the reserve's lock can throw. */
static bool sets_up_reserve(const char *path, uintptr_t offset)
{
    const struct elf_file file = sgi_elf_open(path);
    const char *const name = sgi_elf_function_at(file, offset).name;
    const bool found = name != NULL
                           ? strstr(name, "eh_alloc.cc") || strstr(name, "_GLOBAL__N_14poolC")
                           : file_holds(path, "N9__gnu_cxx24__", "concurrence_lock_errorE");
    sgi_elf_close(file);
    return found;
}

/* Without its reserve libstdc++ cannot throw bad_alloc, and no program can help that. It is the
 * first large block that it takes. Where it is linked statically, the size tells it from the
 * program's. */
static bool is_exception_reserve(size_t bytes, const void *caller)
{
    enum { LEAST_BYTES = 16384, BYTES_UNTIL_GCC_12 = 72704, BYTES_SINCE = 73728 };
    static _Atomic uintptr_t taken_by;
    uintptr_t base = 0;
    if (bytes < LEAST_BYTES)
        return false;
    const char *const path = sgi_sweep_file_of((uintptr_t)caller, &base);
    return taken_by != ~base &&
           (bytes == BYTES_UNTIL_GCC_12 || bytes == BYTES_SINCE ||
            (taken_by == 0 && strstr(path, "/libstdc++."))) &&
           sets_up_reserve(path, (uintptr_t)caller - base) &&
           atomic_exchange(&taken_by, ~base) != ~base;
}

/* The loader ends the process if it gets no memory. */
NO_FRAME struct sweep_call count_call(size_t bytes, const void *caller)
{
    struct sweep_call call = {false, 0, 0};
    if (!thread.spared && bytes <= PTRDIFF_MAX && !sgi_sweep_in_loader(caller) &&
        !is_exception_reserve(bytes, caller) &&
        !(sanitized && __asan_report_present && __asan_report_present()))
        call = sgi_sweep_count(caller);
    if (call.fails)
        errno = ENOMEM;
    return call;
}

/* The role that this call gets. If that is to serve, leave() must follow. */
NO_FRAME int enter(void)
{
    if (thread.inside || (role == UNDECIDED && (IS_LINKED ? !constructed : environ == NULL)))
        return STAND_ASIDE;
    thread.inside = true;
    if (role == UNDECIDED)
        decide_role();
    thread.inside = role == SERVE;
    return role;
}

NO_FRAME void *leave(void *result)
{
    thread.inside = false;
    return result;
}

bool sgi_runtime_fails(size_t bytes, const void *caller)
{
    if (thread.inside || (role != PATCHED && role != ONLY_FAIL))
        return false;
    thread.inside = true;
    const bool fails = count_call(bytes, caller).fails;
    thread.inside = false;
    return fails;
}

/* Finds a block among the early ones, and puts another in its place. */
static bool replace_early(const void *old, void *new)
{
    static size_t used;
    for (size_t i = 0; i < (old != NULL ? used : sizeof early_blocks / sizeof *early_blocks); i++) {
        if (early_blocks[i] == old) {
            early_blocks[i] = new;
            used = larger(used, i + 1);
            return true;
        }
    }
    return false;
}

NO_FRAME void *noted(void *p)
{
    if (p != NULL)
        replace_early(NULL, p);
    return p;
}

/* ---- The calls ---- */

/* `other` is the call of the next allocator. */
#define ALLOCATE(bytes, align, zeroed, other)                                                      \
    const int now = enter();                                                                       \
    if (now != SERVE && role == UNDECIDED && !thread.inside)                                       \
        return noted(other);                                                                       \
    if (now != SERVE)                                                                              \
        return now == ONLY_FAIL && sgi_runtime_fails(bytes, CALLER) ? NULL : (other);              \
    const struct sweep_call call = count_call(bytes, CALLER);                                      \
    return leave(call.fails ? NULL : sgi_sweep_allocate(bytes, align, zeroed, call, FRAME))

void *sgi_hook_malloc(size_t bytes)
{
    ALLOCATE(bytes, 1, false, NEXT(malloc)(bytes));
}

void *sgi_hook_calloc(size_t count, size_t size)
{
    const size_t bytes = sgi_impl_product(count, size);
    ALLOCATE(bytes, 1, true, NEXT(calloc)(count, size));
}

/* As in glibc, an alignment rounds up to a power of two. */
static size_t power_from(size_t align)
{
    size_t power = 1;
    while (power <= PTRDIFF_MAX && power < align)
        power *= 2;
    return power;
}

void *sgi_hook_memalign(size_t align, size_t bytes)
{
    ALLOCATE(bytes, power_from(align), false, NEXT(memalign)(align, bytes));
}

void *sgi_hook_aligned_alloc(size_t align, size_t bytes)
{
    ALLOCATE(bytes, power_from(align), false, NEXT(aligned_alloc)(align, bytes));
}

void *sgi_hook_valloc(size_t bytes)
{
    ALLOCATE(bytes, (size_t)getpagesize(), false, NEXT(valloc)(bytes));
}

void *sgi_hook_pvalloc(size_t bytes)
{
    const size_t page = (size_t)getpagesize(),
                 whole = bytes > PTRDIFF_MAX ? bytes : round_up(bytes, page);
    ALLOCATE(whole, page, false,
             sanitized || role != ONLY_FAIL ? NEXT(pvalloc)(bytes) : NEXT(valloc)(whole));
}

int sgi_hook_posix_memalign(void **result, size_t align, size_t bytes)
{
    if ((role != UNDECIDED && role < ONLY_FAIL) || align < sizeof(void *) ||
        power_from(align) != align)
        return NEXT(posix_memalign)(result, align, bytes);
    void *const p = sgi_hook_memalign(align, bytes);
    if (p != NULL)
        *result = p;
    return p != NULL ? 0 : ENOMEM;
}

void *sgi_hook_realloc(void *p, size_t bytes)
{
    const int now = enter();
    if (now == ONLY_FAIL && (!p || bytes > NEXT(malloc_usable_size)(p)) &&
        sgi_runtime_fails(bytes, CALLER))
        return NULL;
    if ((p != NULL && replace_early(p, NULL)) || (role == UNDECIDED && !thread.inside)) {
        void *const moved = NEXT(realloc)(p, bytes);
        noted(moved != NULL || bytes == 0 ? moved : p);
        return now == SERVE ? leave(moved) : moved;
    }
    if (now != SERVE)
        return NEXT(realloc)(p, bytes);
    const bool grows = p == NULL || bytes > sgi_sweep_size(p, "resize", FRAME);
    const struct sweep_call call = count_call(grows ? bytes : SIZE_MAX, CALLER);
    return leave(call.fails ? NULL : sgi_sweep_resize(p, bytes, call, FRAME));
}

void sgi_hook_free(void *p)
{
    if (p == NULL)
        return;
    if (replace_early(p, NULL) || enter() != SERVE) {
        NEXT(free)(p);
        return;
    }
    sgi_sweep_free(p, FRAME);
    leave(NULL);
}

size_t sgi_hook_malloc_usable_size(void *p)
{
    if (p == NULL || replace_early(p, p) || enter() != SERVE)
        return NEXT(malloc_usable_size)(p);
    const size_t bytes = sgi_sweep_size(p, "size query", FRAME);
    leave(NULL);
    return bytes;
}

/* ---- Calls of libc that are spared ---- */

static void settle_role(void)
{
    if (enter() == SERVE)
        leave(NULL);
}

#define SPARE(condition, type, call)                                                               \
    settle_role(); /* if a library's constructor comes before ours */                              \
    const bool was_spared = thread.spared;                                                         \
    thread.spared = was_spared || (condition);                                                     \
    type const result = call;                                                                      \
    thread.spared = was_spared;                                                                    \
    return result

/* glibc crashes if it cannot note the destructor of a thread_local. */
int sgi_hook___cxa_thread_atexit_impl(void (*destroy)(void *), void *object, void *module)
{
    SPARE(true, int, NEXT(__cxa_thread_atexit_impl)(destroy, object, module));
}

/* glibc leaks if this fails, which would be a finding in nearly every program. */
char *sgi_hook_setlocale(int category, const char *name)
{
    SPARE(true, char *, NEXT(setlocale)(category, name));
}

#ifndef LINKED
/* A sanitizer calls this for each new thread, and UBSan for a report. They die if it fails. */
int sgi_hook_pthread_getattr_np(pthread_t which, pthread_attr_t *attributes)
{
    const bool was_spared = thread.spared;
    thread.spared = was_spared || sanitized || __sanitizer_set_report_path != NULL;
    const int result = NEXT(pthread_getattr_np)(which, attributes);
    thread.spared = was_spared;
    return result;
}
#endif

/* ---- The life of the process ---- */

static void after_fork(void)
{
    owner = getpid();
}

static void start(void)
{
    constructed = true;
    settle_role();
    if (role == SERVE)
        pthread_atfork(NULL, NULL, after_fork);
}

__attribute__((destructor(102))) static void end_before_library(void)
{
    thread.inside = checked_at_exit = true;
}

static void end_after_library(void)
{
    thread.inside = false;
}

/* The library has priority 101, and compilers refuse a lower one in an attribute. */
__attribute__((section(".init_array.00100"), used)) static void (*first)(void) = start;
__attribute__((section(".fini_array.00100"), used)) static void (*last)(void) = end_after_library;

/* A forked child ends here as a rule, and gets the checks of exit all the same. */
void sgi_hook__exit(int status)
{
    if (role == SERVE && !thread.inside && !checked_at_exit && getpid() == owner) {
        thread.inside = true;
        sgi_sweep_check_at_exit();
    }
    if (IS_LINKED || sanitized)
        NEXT(_exit)(status);
    for (;;)
        syscall(SYS_exit_group, status);
}

void sgi_hook__Exit(int status)
{
    sgi_hook__exit(status);
}

#ifdef LINKED
/* In a static program the search cannot tell that main has returned, and its stale pointers would
 * hide a leak in the frames of exit. */
__attribute__((noinline)) static void sgi_wipe_stack(void)
{
    volatile char below[4096];
    for (size_t i = 0; i < sizeof below; i++)
        below[i] = 0;
}

void sgi_hook_exit(int status)
{
    if (role == SERVE)
        sgi_wipe_stack();
    NEXT(exit)(status);
    __builtin_unreachable();
}
#endif
/* NOLINTEND(bugprone-reserved-identifier, bugprone-macro-parentheses) */
