/* Lets sgi-oom-sweep fail the calls of a program's own allocator. Put one line at its top:
 *
 *     if (sgi_should_fail())
 *         return NULL;
 *
 * This header needs no library. Only a static program must be linked with the flags of
 * `pkg-config --libs sgialloc-sweep` to be swept. */
#ifndef SGI_SWEEP_H
#define SGI_SWEEP_H

#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Not for direct use. The sweep's runtime is linked in, or else preloaded. */
typedef bool (*sgi_impl_sweep_hook)(void);
bool sgi_impl_sweep_linked(void) __attribute__((weak, visibility("default")));
static sgi_impl_sweep_hook sgi_impl_sweep_find(uintptr_t everywhere, const char *name)
    __attribute__((weakref("dlsym")));

static inline bool sgi_impl_sweep_never(void)
{
    return false;
}

/* In a sweep without --malloc each call counts as an allocation, and the result says whether that
 * is to fail. Otherwise it is false. Any thread may call it, and it keeps errno. */
__attribute__((always_inline)) static inline bool sgi_should_fail(void)
{
    static sgi_impl_sweep_hook kept;
    sgi_impl_sweep_hook hook = __atomic_load_n(&kept, __ATOMIC_RELAXED);
    if (!hook) {
        /* dlsym may allocate, and so come here again. */
        const char *const preloads = getenv("LD_PRELOAD");
        __atomic_store_n(&kept, &sgi_impl_sweep_never, __ATOMIC_RELAXED);
        if (!sgi_impl_sweep_linked && sgi_impl_sweep_find && preloads &&
            strstr(preloads, "sgi-should-fail.so"))
            hook = sgi_impl_sweep_find(0, "sgi_impl_sweep_preloaded");
        hook = hook ? hook : sgi_impl_sweep_linked ? sgi_impl_sweep_linked : sgi_impl_sweep_never;
        __atomic_store_n(&kept, hook, __ATOMIC_RELAXED);
    }
    return hook();
}

#ifdef __cplusplus
}
#endif

#endif
