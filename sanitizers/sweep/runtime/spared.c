/* The calls that are never failed, since no program could do better. */
#include "interpose.h"

#include "../../../lib/src/base/tool_calls.h"
#include "frames.h"

#include "traps.h"

#include <link.h>
#include <sys/auxv.h>

/* Its segments lie together, in the order of its headers. */
static bool is_in_loader(const void *code)
{
    static const ElfW(Ehdr) * loader;
    static size_t bytes;
    if (bytes == 0 && (loader = (void *)address_of(key_of(getauxval(AT_BASE)))) != NULL) {
        const ElfW(Phdr) *const parts = (const void *)((const char *)loader + loader->e_phoff);
        for (size_t i = 0; i < loader->e_phnum; i++)
            bytes = parts[i].p_type == PT_LOAD ? parts[i].p_vaddr + parts[i].p_memsz : bytes;
    }
    return lies_in(code, loader, bytes);
}

/* By its symbol; or where that is stripped, by a type that the reserve's lock can throw. */
static bool sets_up_reserve(const char *path, uintptr_t offset)
{
    const struct elf_file file = sgi_elf_open(path);
    const char *const name = sgi_elf_function_at(file, offset).name;
    const bool found = name != NULL
                           ? strstr(name, "eh_alloc.cc") || strstr(name, "_GLOBAL__N_14poolC")
                           : sgi_file_holds(path, "N9__gnu_cxx24__", "concurrence_lock_errorE");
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
    const char *const path = sgi_file_of((uintptr_t)caller, &base);
    return taken_by != ~base &&
           (bytes == BYTES_UNTIL_GCC_12 || bytes == BYTES_SINCE ||
            (taken_by == 0 && strstr(path, "/libstdc++."))) &&
           sets_up_reserve(path, (uintptr_t)caller - base) &&
           atomic_exchange(&taken_by, ~base) != ~base;
}

/* The loader ends the process if it gets no memory. */
struct counted_call sgi_count_call(size_t bytes, const void *caller, bool resizes)
{
    struct counted_call call = {.fate = FATE_NONE};
    if (!sgi_thread.spared && bytes <= PTRDIFF_MAX && !is_in_loader(caller) &&
        !is_exception_reserve(bytes, caller) &&
        !(sgi_process.sanitized && __asan_report_present && __asan_report_present()))
        call = sgi_count(caller, resizes);
    if (call.number != 0 && sgi_tested_code() != NULL && sgi_is_logging() && sgi_failed_call() != 0)
        sgi_set_traps(call.fate != FATE_NONE);
    if (call.fate != FATE_NONE)
        errno = ENOMEM;
    return call;
}

/* ---- Functions of libc ---- */

/* NOLINTBEGIN(readability-redundant-declaration, bugprone-reserved-identifier) */
HOOK(setlocale)
HOOK(__cxa_thread_atexit_impl)

#define SPARE(condition, type, call)                                                               \
    settle_role(); /* if a library's constructor comes before ours */                              \
    const bool was_spared = sgi_thread.spared;                                                     \
    sgi_thread.spared = was_spared || (condition);                                                 \
    type const result = call;                                                                      \
    sgi_thread.spared = was_spared;                                                                \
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

#ifdef LINKED
/* A static program registers its frames before main. From gcc 13, that calls malloc unchecked. */
__attribute__((weak)) void __real___register_frame_info(const void *frames, void *object);
EXPORTED void __wrap___register_frame_info(const void *frames, void *object);

void __wrap___register_frame_info(const void *frames, void *object)
{
    const bool was_spared = sgi_thread.spared;
    sgi_thread.spared = true;
    if (__real___register_frame_info != NULL)
        __real___register_frame_info(frames, object);
    sgi_thread.spared = was_spared;
}
#else
HOOK(pthread_getattr_np)

/* A sanitizer calls this for each new thread, and UBSan for a report. They die if it fails. */
int sgi_hook_pthread_getattr_np(pthread_t which, pthread_attr_t *attributes)
{
    const bool was_spared = sgi_thread.spared;
    sgi_thread.spared = was_spared || sgi_process.sanitized || __sanitizer_set_report_path != NULL;
    const int result = NEXT(pthread_getattr_np)(which, attributes);
    sgi_thread.spared = was_spared;
    return result;
}
#endif
/* NOLINTEND(readability-redundant-declaration, bugprone-reserved-identifier) */
