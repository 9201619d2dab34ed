#include "system.h"

#include "../scheduler/tsan.h"

#include <dlfcn.h>
#include <link.h>
#include <unistd.h>

/* These cannot be looked up, since dlsym allocates. */
/* NOLINTBEGIN(bugprone-reserved-identifier): the names are ASan's and glibc's */
#define HEAP_FUNCTION(type, name, parameters)                                                      \
    __attribute__((weak)) type __interceptor_##name parameters;                                    \
    __attribute__((weak)) type __libc_##name parameters
HEAP_FUNCTION(void *, malloc, (size_t));
HEAP_FUNCTION(void *, calloc, (size_t, size_t));
HEAP_FUNCTION(void *, realloc, (void *, size_t));
HEAP_FUNCTION(void *, memalign, (size_t, size_t));
HEAP_FUNCTION(void, free, (void *));
__attribute__((weak)) size_t __interceptor_malloc_usable_size(void *p);
__attribute__((weak)) void *__interceptor_mmap(void *, size_t, int, int, int, off_t);
/* NOLINTEND(bugprone-reserved-identifier) */
#define HEAP(name) (__interceptor_##name != NULL ? __interceptor_##name : __libc_##name)

/* Declares `next` as the function of this name that comes after the program's. */
/* NOLINTBEGIN(bugprone-macro-parentheses): it declares a function */
#define FIND_NEXT(type, name, parameters)                                                          \
    static type(*next) parameters;                                                                 \
    if (next == NULL)                                                                              \
    next = (type(*) parameters)system_function(#name)
/* NOLINTEND(bugprone-macro-parentheses) */

/* Before glibc 2.36, dlsym gives the oldest version of a condition variable's functions. */
void (*system_function(const char *name))(void)
{
    void (*function)(void) = NULL;
    if (strncmp(name, "pthread_cond_", strlen("pthread_cond_")) == 0)
        *(void **)&function = dlvsym(RTLD_NEXT, name, "GLIBC_2.3.2");
    if (function == NULL)
        *(void **)&function = dlsym(RTLD_NEXT, name);
    return function;
}

void *system_malloc(size_t bytes)
{
    return HEAP(malloc)(bytes);
}

void *system_calloc(size_t count, size_t size)
{
    return HEAP(calloc)(count, size);
}

void *system_realloc(void *p, size_t bytes)
{
    return HEAP(realloc)(p, bytes);
}

void *system_memalign(size_t align, size_t bytes)
{
    return HEAP(memalign)(align, bytes);
}

void system_free(void *p)
{
    HEAP(free)(p);
}

size_t system_usable_size(void *p)
{
    if (__interceptor_malloc_usable_size != NULL)
        return __interceptor_malloc_usable_size(p);
    FIND_NEXT(size_t, malloc_usable_size, (void *));
    return next(p);
}

void *system_mmap(void *at, size_t bytes, int protection, int flags, int file, off_t offset)
{
    if (tsan_is_present()) /* it must forget what was there before */
        return __interceptor_mmap(at, bytes, protection, flags, file, offset);
    FIND_NEXT(void *, mmap64, (void *, size_t, int, int, int, off_t));
    return next(at, bytes, protection, flags, file, offset);
}

void *system_sbrk(intptr_t bytes)
{
    FIND_NEXT(void *, sbrk, (intptr_t));
    return next(bytes);
}

void system_exit(int status)
{
    FIND_NEXT(void, exit, (int));
    next(status);
    abort();
}

void unwatched_copy(void *to, const void *from, size_t bytes)
{
    FIND_NEXT(void *, memcpy, (void *, const void *, size_t));
    next(to, from, bytes);
}

void unwatched_fill(void *to, int byte, size_t bytes)
{
    FIND_NEXT(void *, memset, (void *, int, size_t));
    next(to, byte, bytes);
}

size_t page_bytes(void)
{
    return (size_t)getpagesize();
}

static bool is_one_of(const char *path, const char *const *names)
{
    const char *const slash = strrchr(path, '/'), *const file = slash != NULL ? slash + 1 : path;
    while (*names != NULL && strncmp(file, *names, strlen(*names)) != 0)
        names++;
    return *names != NULL;
}

bool is_system_library(const char *path)
{
    static const char *const names[] = {"libc.so",     "ld-linux",      "ld64.so",  "libm.so",
                                        "libdl.so",    "libpthread.so", "librt.so", "libresolv.so",
                                        "libgcc_s.so", "libclang_rt.",  NULL};
    return is_one_of(path, names);
}

static struct {
    uintptr_t start, bytes;
    bool is_system;
} code[128];
static size_t code_count;

static int note_code(struct dl_phdr_info *library, size_t size, void *unused)
{
    static const char *const cxx[] = {"libstdc++.so", "libc++.so",  "libc++abi.so",
                                      "libatomic.so", "linux-vdso", NULL};
    (void)size, (void)unused;
    if (library->dlpi_name[0] == '\0')
        return 0;
    for (size_t i = 0; i < library->dlpi_phnum && code_count < LENGTH(code); i++) {
        const ElfW(Phdr) *const segment = &library->dlpi_phdr[i];
        if (segment->p_type == PT_LOAD && (segment->p_flags & PF_X)) {
            code[code_count].is_system =
                is_system_library(library->dlpi_name) || is_one_of(library->dlpi_name, cxx);
            code[code_count].start = library->dlpi_addr + segment->p_vaddr;
            code[code_count++].bytes = segment->p_memsz;
        }
    }
    return 0;
}

void system_find_code(void)
{
    dl_iterate_phdr(note_code, NULL);
}

static size_t library_of(const void *address)
{
    size_t i = 0;
    while (i < code_count && (uintptr_t)address - code[i].start >= code[i].bytes)
        i++;
    return i;
}

bool is_system_code(const void *address)
{
    const size_t i = library_of(address);
    return i < code_count && code[i].is_system;
}

uintptr_t subject_code_offset(const void *address)
{
    const size_t i = library_of(address);
    return i < code_count && !code[i].is_system
               ? ((uintptr_t)address - code[i].start) * LENGTH(code) + i + 1
               : 0;
}
