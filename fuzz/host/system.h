/* The system's own functions, behind those that interpose.c and the sanitizers define. */
#ifndef FUZZ_HOST_SYSTEM_H
#define FUZZ_HOST_SYSTEM_H

#include "../common.h"

#include <sys/types.h>

/* The sanitizer's if it is there, or else libc's. */
void *system_malloc(size_t bytes);
void *system_calloc(size_t count, size_t size);
void *system_realloc(void *p, size_t bytes);
void *system_memalign(size_t align, size_t bytes);
size_t system_usable_size(void *p);
void system_free(void *p);

/* The C library's, whatever the program defines. */
void (*system_function(const char *name))(void);
void *system_mmap(void *at, size_t bytes, int protection, int flags, int file, off_t offset);
void *system_sbrk(intptr_t bytes);
_Noreturn void system_exit(int status);

/* memcpy and memset that no sanitizer sees. */
void unwatched_copy(void *to, const void *from, size_t bytes);
void unwatched_fill(void *to, int byte, size_t bytes);

size_t page_bytes(void);
/* Whether the library at this path is part of libc, or a sanitizer's runtime. */
bool is_system_library(const char *path);
/* Notes where the code of each library lies. That of the C++ runtime counts as the system's. */
void system_find_code(void);
bool is_system_code(const void *address);
/* For an address in any other library, a number that does not hang on where that is loaded; else 0.
 */
uintptr_t subject_code_offset(const void *address);

#endif
