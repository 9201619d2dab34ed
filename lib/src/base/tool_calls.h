/* The sanitizers' functions that tools.h uses. Each is NULL in a program without its sanitizer. */
#ifndef SGI_TOOL_CALLS_H
#define SGI_TOOL_CALLS_H

#include "base.h"

/* NOLINTBEGIN(bugprone-reserved-identifier): the names are the sanitizers'. Two have an alias,
 * since gcc has them built in under other types. */
#define WEAK __attribute__((weak, visibility("default")))
WEAK void __asan_poison_memory_region(const volatile void *p, size_t bytes);
WEAK void __asan_unpoison_memory_region(const volatile void *p, size_t bytes);
WEAK void __asan_set_error_report_callback(void (*callback)(const char *));
WEAK int __asan_report_present(void);
WEAK void *__asan_get_report_address(void);
WEAK size_t __asan_get_report_access_size(void);
WEAK void *__asan_region_is_poisoned(void *p, size_t bytes);
WEAK void asan_load(const void *p, size_t bytes) __asm__("__asan_loadN");
WEAK void __asan_describe_address(void *p);
WEAK size_t __asan_get_free_stack(void *p, void **frames, size_t count, int *thread);
WEAK int __asan_update_allocation_context(void *p);
WEAK void __hwasan_init(void);
WEAK void __lsan_do_leak_check(void);
WEAK void __tsan_acquire(void *p);
WEAK void __tsan_release(void *p);
WEAK void __tsan_func_entry(void *caller);
WEAK void tsan_func_exit(void) __asm__("__tsan_func_exit");
WEAK void AnnotateIgnoreSyncBegin(const char *file, int line);
WEAK void AnnotateIgnoreSyncEnd(const char *file, int line);
WEAK void AnnotateIgnoreWritesBegin(const char *file, int line);
WEAK void AnnotateIgnoreWritesEnd(const char *file, int line);
WEAK int __sanitizer_get_ownership(const volatile void *p);
WEAK void __msan_allocated_memory(const volatile void *p, size_t bytes);
WEAK void __msan_poison(const volatile void *p, size_t bytes);
WEAK void __msan_unpoison(const volatile void *p, size_t bytes);
WEAK void __msan_unpoison_param(size_t count);
WEAK void __sanitizer_symbolize_pc(void *pc, const char *format, char *out, size_t bytes);
/* NOLINTEND(bugprone-reserved-identifier) */

/* Calls through a pointer. OSS-Fuzz counts the direct calls to ASan and MSan in a target's
 * disassembly, and rejects one that seems to mix sanitizers. */
#define WEAK_CALL(function) ((__typeof__(function) *volatile){function})

#endif
