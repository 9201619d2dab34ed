/* See next.h. */
#include "next.h"

#include "../src/base/say.h"
#include "../src/levels/levels.h"

#include <dlfcn.h>

sgi_pool *_Atomic serving_pool;

static struct {
    void *(*malloc)(size_t bytes), *(*calloc)(size_t count, size_t size);
    void *(*realloc)(void *p, size_t bytes);
    void (*free)(void *p);
    int (*posix_memalign)(void **p, size_t align, size_t bytes);
    size_t (*malloc_usable_size)(void *p);
} next;

#define FIND(name) next.name = __extension__(__typeof__(next.name)) dlsym(RTLD_NEXT, #name)

/* False if this is a call from dlsym, which can do without memory. The first call comes before the
 * second thread, since to start one takes memory. */
static bool has_next(void)
{
    static enum { UNKNOWN, SOUGHT, FOUND } state;
    if (SGI_LIKELY(state != UNKNOWN))
        return state == FOUND;
    state = SOUGHT;
    FIND(malloc);
    FIND(calloc);
    FIND(realloc);
    FIND(free);
    FIND(posix_memalign);
    FIND(malloc_usable_size);
    if (next.malloc == NULL) {
        sgi_say("libsgialloc-malloc.so must come before the C library, whose malloc it needs");
        abort();
    }
    state = FOUND;
    return true;
}

void *next_malloc(size_t bytes)
{
    return has_next() ? next.malloc(bytes) : NULL;
}

void *next_calloc(size_t count, size_t size)
{
    return has_next() ? next.calloc(count, size) : NULL;
}

void *next_realloc(void *p, size_t bytes)
{
    return has_next() ? next.realloc(p, bytes) : NULL;
}

void next_free(void *p)
{
    if (has_next())
        next.free(p);
}

int next_posix_memalign(void **p, size_t align, size_t bytes)
{
    return has_next() ? next.posix_memalign(p, align, bytes) : ENOMEM;
}

size_t next_usable_size(void *p)
{
    return has_next() ? next.malloc_usable_size(p) : 0;
}

int next_trim(size_t kept_bytes)
{
    int (*const trim)(size_t) = __extension__(int (*)(size_t)) dlsym(RTLD_NEXT, "malloc_trim");
    return trim != NULL ? trim(kept_bytes) : 0;
}

#ifndef RUNNING_ON_VALGRIND
#define RUNNING_ON_VALGRIND 0
#endif

bool tools_are_running(void)
{
    return RUNNING_ON_VALGRIND || tools_present() != 0 || tools_wanting_malloc() != 0;
}

/* gcc's ASan ends a program in which another library is loaded before its own. */
/* NOLINTBEGIN(bugprone-reserved-identifier): the name is ASan's */
SGI_API const char *__asan_default_options(void);
const char *__asan_default_options(void)
{
    return "verify_asan_link_order=0";
}
/* NOLINTEND(bugprone-reserved-identifier) */

/* Not at the first call, which may come from the loader: before there is an environment, and before
 * the pool has its fork handlers. A pool with checks would take the C library's own pointers, and
 * those from before this point, for the program's mistakes. */
__attribute__((constructor)) static void begin_to_serve(void)
{
    if (tools_are_running())
        return;
    sgi_pool *const pool = sgi_default_pool();
    if (pool->depot != NULL)
        atomic_store_explicit(&serving_pool, pool, memory_order_release);
    else
        sgi_say("malloc does not use the pool, since an SGI_ variable has turned its caches off. "
                "Only calls of sgi_ functions are checked, failed or recorded");
}
