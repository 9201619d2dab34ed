/* Which programs are swept, and what the runtime does beside the allocator that it finds there. */
#include "interpose.h"

#include "forks.h"
#include "frames.h"
#include "heap.h"
#include "observer.h"
#include "traps.h"

#include <limits.h>
#include <stdio.h>
#include <sys/auxv.h>

struct process_state sgi_process;
__thread volatile struct thread_state sgi_thread __attribute__((tls_model("initial-exec")));

static const char *base_name(const char *path)
{
    const char *const slash = strrchr(path, '/');
    return slash != NULL ? slash + 1 : path;
}

bool sgi_file_holds(const char *path, const char *half, const char *other_half)
{
    char constant[64];
    (void)snprintf(constant, sizeof constant, "%s%s", half, other_half);
    const struct elf_file file = sgi_elf_open(path);
    const bool found = sgi_elf_holds(file, ".rodata", constant);
    sgi_elf_close(file);
    return found;
}

/* A sanitizer starts one for its reports. A parent that has changed its user cannot be looked at.
 */
static bool is_sanitizers_symbolizer(const char *name)
{
    char parent[32];
    if (strstr(name, "symbolizer") == NULL && strstr(name, "addr2line") == NULL)
        return false;
    (void)snprintf(parent, sizeof parent, "/proc/%d/exe", getppid());
    const struct elf_file file = sgi_elf_open(parent);
    bool found = file.start == NULL;
    for (struct elf_symbol symbol = {0}; !found && sgi_elf_next_symbol(file, &symbol);)
        found = strncmp(symbol.name, "__", 2) == 0 && !symbol.weak &&
                strstr(symbol.name, "san_") != NULL;
    sgi_elf_close(file);
    return found;
}

/* A program goes by the name that it was started with, and by that of its file. Valgrind's launcher
 * is the one that reads a certain variable. */
static bool is_wanted(void)
{
    uintptr_t base = 0;
    char name[NAME_MAX + 3];
    const char *const path = sgi_file_of(getauxval(AT_ENTRY), &base), *const file = base_name(path);
    const char *const called = base_name((const char *)getauxval(AT_EXECFN)); /* NOLINT */
    const char *const only = getenv(ONLY_VARIABLE);
    (void)snprintf(name, sizeof name, " %s ", file);
    const bool is_wrapper = strstr(" sh dash bash ksh zsh env ", name) != NULL;
    if (is_sanitizers_symbolizer(called) ||
        (strstr(file, "valgrind") != NULL && sgi_file_holds(path, "VALGRIND_", "LIB")))
        return false;
    if (only != NULL)
        return lists_program(only, called) || lists_program(only, file);
    if (is_wrapper && strcmp(called, "valgrind") != 0) /* Debian's script around the launcher */
        log_text(RECORD_WRAPPER, file);
    return !is_wrapper;
}

#ifdef LINKED
#define role_beside_others() SERVE
#define sgi_redirect_reports()
#else
/* The program's file may define malloc, and then ours is never asked. A library's is hidden behind
 * ours, but its other calls would still get our blocks. */
static enum role role_beside_others(void)
{
    static const char *const marks[] = {"__asan_init", "__lsan_init", "__tsan_init", "__msan_init"};
    uintptr_t base = 0, ours = 0, libc = 0;
    const char *path = sgi_file_of((uintptr_t)dlsym(RTLD_DEFAULT, "malloc"), &base);
    sgi_file_of((uintptr_t)role_beside_others, &ours);
    sgi_file_of((uintptr_t)dlsym(RTLD_NEXT, "gnu_get_libc_version"), &libc);
    struct elf_file file = sgi_elf_open(base != ours ? path : "");
    const bool comes_first = sgi_elf_symbol_named(file, "malloc").defined;
    if (!comes_first) {
        sgi_elf_close(file);
        path = sgi_file_of((uintptr_t)NEXT(malloc), &base);
        if (base == libc)
            return sgi_under_memcheck() ? ONLY_FAIL : SERVE;
        file = sgi_elf_open(path);
    }
    for (size_t i = 0; i < sizeof marks / sizeof *marks && !sgi_process.sanitized; i++)
        sgi_process.sanitized = sgi_elf_symbol_named(file, marks[i]).defined;
    const bool patched = sgi_process.sanitized && sgi_patch_sanitizer(file, base);
    sgi_elf_close(file);
    char reason[PATH_MAX];
    (void)snprintf(reason, sizeof reason, "brings its own malloc, in %s%s", path,
                   sgi_process.sanitized
                       ? "; here a sanitizer must be a shared library: link with -shared-libsan"
                       : "");
    if (!patched && sgi_process.sanitized && !comes_first) {
        log_text(RECORD_UNCHECKED, "strdup and operator new, which the sanitizer serves by itself");
        return ONLY_FAIL;
    }
    if (!patched)
        log_text(RECORD_UNSERVED, reason);
    return patched ? PATCHED : STAND_ASIDE;
}
#endif

/* In a program that has a loader, the preloaded copy does the work. */
void sgi_decide_role(void)
{
    const int saved_errno = errno;
    const bool idle = IS_LINKED && (getauxval(AT_BASE) != 0 || !is_preloaded("sgi-malloc.so"));
    sgi_process.role =
        idle || !sgi_sweep_start() || !is_wanted() ? STAND_ASIDE : role_beside_others();
    sgi_redirect_reports();
    if (sgi_process.role == SERVE)
        sgi_sweep_start_heap();
    else if (sgi_process.role != STAND_ASIDE && variable(SUSPECTS_VARIABLE) != NULL)
        log_text(RECORD_UNCHECKED,
                 "dangling pointers, where the heap is a sanitizer's or Valgrind's");
    if (sgi_process.role != STAND_ASIDE) {
        sgi_traps_start();
        sgi_forks_start();
    }
    errno = saved_errno;
}
