/* malloc and its relatives under --malloc: each call is counted, perhaps failed, and served from
 * heap.c. libstdc++ and libc++ build operator new on these. Under Valgrind or a sanitizer the
 * blocks stay the tool's own, since its reports on those are the best. */
#include "interpose.h"

#include "heap.h"

#ifndef LINKED
#define DEFINE_NEXT(name)                                                                          \
    __typeof__(name) *sgi_next_##name; /* NOLINT(bugprone-macro-parentheses) */
REPLACED(DEFINE_NEXT)
#define FIND_NEXT(name) FIND(sgi_next_##name, RTLD_NEXT, #name);

static void *no_memory(size_t count, size_t size)
{
    (void)count, (void)size;
    return NULL;
}

/* Until glibc 2.34 dlsym calls calloc, and copes if that fails. */
void sgi_find_next(void)
{
    sgi_next_calloc = no_memory;
    REPLACED(FIND_NEXT)
}
#endif

/* NOLINTBEGIN(readability-redundant-declaration, bugprone-reserved-identifier) */
HOOK(malloc)
HOOK(calloc)
HOOK(realloc)
HOOK(free)
HOOK(malloc_usable_size)
HOOK(memalign)
HOOK(aligned_alloc)
HOOK(posix_memalign)
HOOK(valloc)
HOOK(pvalloc)
/* NOLINTEND(readability-redundant-declaration, bugprone-reserved-identifier) */

static void *early_blocks[64]; /* the next allocator's, from before libc was ready */

bool sgi_runtime_fails(size_t bytes, const void *caller, bool resizes)
{
    if (sgi_thread.inside || (sgi_process.role != PATCHED && sgi_process.role != ONLY_FAIL))
        return false;
    sgi_thread.inside = true;
    const bool fails = sgi_count_call(bytes, caller, resizes).fate != FATE_NONE;
    sgi_thread.inside = false;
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
    const enum role now = enter();                                                                 \
    if (now != SERVE && sgi_process.role == UNDECIDED && !sgi_thread.inside)                       \
        return noted(other);                                                                       \
    if (now != SERVE)                                                                              \
        return now == ONLY_FAIL && sgi_runtime_fails(bytes, CALLER, false) ? NULL : (other);       \
    const struct counted_call call = sgi_count_call(bytes, CALLER, false);                         \
    return leave(call.fate != FATE_NONE                                                            \
                     ? NULL                                                                        \
                     : sgi_sweep_allocate(bytes, align, zeroed, call, THIS_FRAME))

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
             sgi_process.sanitized || sgi_process.role != ONLY_FAIL ? NEXT(pvalloc)(bytes)
                                                                    : NEXT(valloc)(whole));
}

int sgi_hook_posix_memalign(void **result, size_t align, size_t bytes)
{
    if ((sgi_process.role != UNDECIDED && sgi_process.role < ONLY_FAIL) || align < sizeof(void *) ||
        power_from(align) != align)
        return NEXT(posix_memalign)(result, align, bytes);
    void *const p = sgi_hook_memalign(align, bytes);
    if (p != NULL)
        *result = p;
    return p != NULL ? 0 : ENOMEM;
}

void *sgi_hook_realloc(void *p, size_t bytes)
{
    const enum role now = enter();
    if (now == ONLY_FAIL && (!p || bytes > NEXT(malloc_usable_size)(p)) &&
        sgi_runtime_fails(bytes, CALLER, p != NULL))
        return NULL;
    if ((p != NULL && replace_early(p, NULL)) ||
        (sgi_process.role == UNDECIDED && !sgi_thread.inside)) {
        void *const moved = NEXT(realloc)(p, bytes);
        noted(moved != NULL || bytes == 0 ? moved : p);
        return now == SERVE ? leave(moved) : moved;
    }
    if (now != SERVE)
        return NEXT(realloc)(p, bytes);
    const bool grows = p == NULL || bytes > sgi_sweep_size(p, "resize", THIS_FRAME);
    const struct counted_call call = sgi_count_call(grows ? bytes : SIZE_MAX, CALLER, p != NULL);
    return leave(call.fate != FATE_NONE ? NULL : sgi_sweep_resize(p, bytes, call, THIS_FRAME));
}

void sgi_hook_free(void *p)
{
    if (p == NULL)
        return;
    if (replace_early(p, NULL) || enter() != SERVE) {
        NEXT(free)(p);
        return;
    }
    sgi_sweep_free(p, THIS_FRAME);
    leave(NULL);
}

/* C23's. They go by the program's free, which may be a sanitizer's, since libc may have none. */
EXPORTED void SYMBOL(free_sized)(void *p, size_t bytes);
EXPORTED void SYMBOL(free_aligned_sized)(void *p, size_t align, size_t bytes);

void SYMBOL(free_sized)(void *p, size_t bytes)
{
    void (*volatile const programs_free)(void *) = SYMBOL(free);
    (void)bytes;
    programs_free(p);
}

void SYMBOL(free_aligned_sized)(void *p, size_t align, size_t bytes)
{
    (void)align;
    SYMBOL(free_sized)(p, bytes);
}

size_t sgi_hook_malloc_usable_size(void *p)
{
    if (p == NULL || replace_early(p, p) || enter() != SERVE)
        return NEXT(malloc_usable_size)(p);
    const size_t bytes = sgi_sweep_size(p, "size query", THIS_FRAME);
    leave(NULL);
    return bytes;
}
