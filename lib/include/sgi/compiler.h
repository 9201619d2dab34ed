/* What the other headers need from the compiler. Not for direct use. */
#ifndef SGI_COMPILER_H
#define SGI_COMPILER_H

#define SGI_API __attribute__((visibility("default")))
#define SGI_LIKELY(condition) __builtin_expect(!!(condition), 1)

/* For the public macros, which expand in the program's own language and under its warnings. */
#if defined(__cplusplus) && __cplusplus >= 201103L
#define SGI_ALIGNOF(T) alignof(T)
#define SGI_IMPL_AS_SIZE(n) static_cast<size_t>(n)
#define SGI_IMPL_AS_POINTER(T, p) (static_cast<T *>(p)) /* NOLINT(bugprone-macro-parentheses) */
#define SGI_IMPL_NULL nullptr
#else
#define SGI_ALIGNOF(T) _Alignof(T)
#define SGI_IMPL_AS_SIZE(n) ((size_t)(n))
#define SGI_IMPL_AS_POINTER(T, p) ((T *)(p))
#define SGI_IMPL_NULL NULL
#endif

#ifdef __has_feature
#define SGI_IMPL_HAS_FEATURE(name) __has_feature(name)
#else
#define SGI_IMPL_HAS_FEATURE(name) 0
#endif

/* Inline code reads words that an uninstrumented library wrote, which MSan takes for unwritten. */
#if SGI_IMPL_HAS_FEATURE(memory_sanitizer)
#define SGI_TRUSTED __attribute__((no_sanitize("memory")))
#else
#define SGI_TRUSTED
#endif

/* The calls that hand out and take back blocks are inline only in optimised code. Elsewhere they
 * would be slower than the library's copies, fill a tool's stacks, and leave addresses in dead
 * frames, where those hide a leak. MSan and TSan see only the code that was built with them. */
#if defined(SGI_INLINE) || defined(__OPTIMIZE__) || SGI_IMPL_HAS_FEATURE(memory_sanitizer) ||      \
    SGI_IMPL_HAS_FEATURE(thread_sanitizer) || defined(__SANITIZE_THREAD__)
#define SGI_IMPL_FAST_IS_INLINE
#define SGI_FAST SGI_INLINE
#else
#define SGI_FAST SGI_API
#endif

/* The library defines this differently once, to export each inline call for dlsym and bindings. */
#ifndef SGI_INLINE
#define SGI_INLINE SGI_TRUSTED static inline
#endif

/* The initial-exec model needs no call, and a program can always have it. In a library that dlopen
 * loads only glibc allows it, and only while a small reserve lasts, so there it must be asked for.
 */
#include <stdint.h>
#if !defined(__PIC__) || defined(__PIE__) || (defined(SGI_INITIAL_EXEC) && defined(__GLIBC__))
#define SGI_IMPL_STATIC_TLS
#define SGI_THREAD_LOCAL __thread __attribute__((tls_model("initial-exec")))
#else
#define SGI_THREAD_LOCAL __thread
#endif

#endif
