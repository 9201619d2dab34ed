/* clang links a sanitizer's allocator into the program, where no preloaded malloc is ever asked.
 * And any sanitizer serves strdup and operator new without calling malloc. So in a sweep the first
 * instructions of those functions become a jump to a hook, which fails the call or passes it on to
 * a copy of those instructions. The sanitizer still owns every block. This is for x86-64. */
#include "runtime.h"

#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

/* Each takes at most three words, and returns one. */
typedef uintptr_t entry_point(uintptr_t a, uintptr_t b, uintptr_t c);

static action get_new_handler, throw_bad_alloc;
static size_t (*allocated_size)(const void *p);
static int (*owns)(const void *p);

/* SIZE_MAX stands for a call that must not fail. */
static size_t product(size_t count, size_t size)
{
    return size != 0 && count > SIZE_MAX / size ? SIZE_MAX : count * size;
}

static size_t growth(uintptr_t address, size_t bytes)
{
    const void *const p = (const void *)address; /* NOLINT(performance-no-int-to-ptr) */
    return p == NULL || (owns && allocated_size && owns(p) && bytes > allocated_size(p)) ? bytes
                                                                                         : SIZE_MAX;
}

/* The name, the symbol, the size that is asked for, and what a failure then does. */
#define THROW call_new_handler(get_new_handler, throw_bad_alloc)
#define OPERATORS(X, name, prefix)                                                                 \
    X(name, prefix SIZE, throw_bad_alloc ? a : SIZE_MAX, THROW)                                    \
    X(name##_aligned, prefix SIZE ALIGNED, throw_bad_alloc ? a : SIZE_MAX, THROW)                  \
    X(name##_nothrow, prefix SIZE NOTHROW, a, return wipe_stack())                                 \
    X(name##_aligned_nothrow, prefix SIZE ALIGNED NOTHROW, a, return wipe_stack())
#define FUNCTIONS(X)                                                                               \
    X(malloc, "malloc", a, return wipe_stack())                                                    \
    X(calloc, "calloc", product(a, b), return wipe_stack())                                        \
    X(realloc, "realloc", growth(a, b), return wipe_stack())                                       \
    X(reallocarray, "reallocarray", growth(a, product(b, c)), return wipe_stack())                 \
    X(memalign, "memalign", b, return wipe_stack())                                                \
    X(aligned_alloc, "aligned_alloc", b, return wipe_stack())                                      \
    X(posix_memalign, "posix_memalign", c, return ENOMEM)                                          \
    X(valloc, "valloc", a, return wipe_stack())                                                    \
    X(pvalloc, "pvalloc", a, return wipe_stack())                                                  \
    X(strdup, "strdup", 1, return wipe_stack())                                                    \
    X(strndup, "strndup", 1, return wipe_stack())                                                  \
    X(inner_strdup, "__strdup", 1, return wipe_stack())                                            \
    X(inner_strndup, "__strndup", 1, return wipe_stack())                                          \
    OPERATORS(X, new_object, "_Znw")                                                               \
    OPERATORS(X, new_array, "_Zna")

/* NOLINTBEGIN(bugprone-macro-parentheses): the last is a statement */
#define HOOK(name, symbol, bytes, failure)                                                         \
    static entry_point *next_##name;                                                               \
    static uintptr_t sgi_hook_##name(uintptr_t a, uintptr_t b, uintptr_t c)                        \
    {                                                                                              \
        while (sgi_runtime_fails(bytes, CALLER, a != 0 && strncmp(symbol, "realloc", 7) == 0))     \
            failure;                                                                               \
        return next_##name(a, b, c);                                                               \
    }
/* NOLINTEND(bugprone-macro-parentheses) */
FUNCTIONS(HOOK)

#define ROW(name, symbol, bytes, failure) {symbol, sgi_hook_##name, &next_##name},
static const struct hook {
    const char *symbol;
    entry_point *hook, **next;
} hooks[] = {FUNCTIONS(ROW)};

/* ---- Machine code ---- */

enum { JUMP = 0xE9, JUMP_BYTES = 5, STUB_BYTES = 64 };

/* The length of an instruction that begins a function, or 0 if it is not one that we know. One that
 * is relative to its own address ends in the distance. */
static size_t length_of(const uint8_t *code, bool *relative)
{
    static const struct {
        uint8_t start[4], known, length;
        bool relative;
    } forms[] = {{{0xF3, 0x0F, 0x1E, 0xFA}, 4, 4, false}, /* endbr64 */
                 {{0x48, 0x83, 0xEC}, 3, 4, false},       /* sub from rsp */
                 {{0x48, 0x81, 0xEC}, 3, 7, false},       /* the same */
                 {{0x48, 0x8D, 0x05}, 3, 7, true},        /* lea into rax */
                 {{0x48, 0x8B, 0x05}, 3, 7, true},        /* mov into rax */
                 {{0x8B, 0x05}, 2, 6, true},              /* the same */
                 {{JUMP}, 1, JUMP_BYTES, true}};
    const size_t prefix = (*code & 0xF0) == 0x40;
    *relative = false;
    if ((code[prefix] & 0xF8) == 0x50) /* push */
        return prefix + 1;
    if ((code[prefix] == 0x89 || code[prefix] == 0x85 || code[prefix] == 0x31) &&
        code[prefix + 1] >= 0xC0)
        return prefix + 2; /* mov, test or xor of two registers */
    for (size_t i = 0; i < sizeof forms / sizeof *forms; i++)
        if (memcmp(code, forms[i].start, forms[i].known) == 0)
            return *relative = forms[i].relative, forms[i].length;
    return 0;
}

static void write_jump(uint8_t *at, const uint8_t *target)
{
    *at = JUMP;
    memcpy(at + 1, &(int32_t){(int32_t)(target - at - JUMP_BYTES)}, sizeof(int32_t));
}

/* The stub holds a far jump to the hook, and then the copy with a jump back. */
static bool patch(uint8_t *code, const struct hook *hook, uint8_t *stub)
{
    static const uint8_t far_jump[] = {0xFF, 0x25, 0, 0, 0, 0};
    uint8_t *const copy =
        mempcpy(mempcpy(stub, far_jump, sizeof far_jump), &hook->hook, sizeof hook->hook);
    size_t moved = 0;
    for (bool relative = false; moved < JUMP_BYTES;) {
        const size_t length = length_of(code + moved, &relative);
        int32_t distance = 0;
        if (length == 0)
            return false;
        memcpy(copy + moved, code + moved, length);
        moved += length;
        if (relative) {
            memcpy(&distance, code + moved - sizeof distance, sizeof distance);
            memcpy(copy + moved - sizeof distance, &(int32_t){(int32_t)(distance + (code - copy))},
                   sizeof distance);
        }
    }
    write_jump(copy + moved, code + moved);
    memcpy(hook->next, &copy, sizeof copy);
    uint8_t *const page = code - (uintptr_t)code % (size_t)getpagesize();
    const size_t bytes = (size_t)(code - page) + JUMP_BYTES;
    if (mprotect(page, bytes, PROT_READ | PROT_WRITE | PROT_EXEC) != 0)
        return false;
    write_jump(code, stub);
    return mprotect(page, bytes, PROT_READ | PROT_EXEC) == 0;
}

/* A jump reaches 2 GiB. */
static uint8_t *map_near(uint8_t *code, size_t bytes)
{
    enum { STEP = 1 << 20, MOST_STEPS = 1024 };
    for (size_t i = 1; i < MOST_STEPS && (uintptr_t)code > (i + 1) * STEP; i++) {
        uint8_t *const wanted = code - (uintptr_t)code % STEP - i * STEP;
        uint8_t *const map = mmap(wanted, bytes, PROT_READ | PROT_WRITE | PROT_EXEC,
                                  MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        if (map != MAP_FAILED && (size_t)labs(code - map) < (size_t)STEP * MOST_STEPS)
            return map;
        if (map != MAP_FAILED)
            munmap(map, bytes);
    }
    return NULL;
}

static void *address_in(struct elf_file file, uintptr_t base, const char *name)
{
    const struct elf_symbol symbol = sgi_elf_symbol_named(file, name);
    /* NOLINTNEXTLINE(performance-no-int-to-ptr) */
    return symbol.defined ? (void *)(base + symbol.address) : NULL;
}

/* In newer sanitizers the public function is a trampoline, and their own calls go behind it. */
static void *code_of(struct elf_file file, uintptr_t base, const char *name)
{
    char inner[128];
    (void)snprintf(inner, sizeof inner, "__interceptor_%s", name);
    void *const code = address_in(file, base, inner);
    return code != NULL ? code : address_in(file, base, name);
}

#define LOOK_UP(call, name) memcpy(&(call), &(void *){address_in(file, base, name)}, sizeof(call))

/* In a program, a strong operator new under ASan is the program's own, which calls malloc or is
 * none of our business. The other sanitizers' are strong themselves, and leave no room for another.
 */
bool sgi_patch_sanitizer(struct elf_file file, uintptr_t base)
{
    enum { HOOKS = sizeof hooks / sizeof *hooks };
    uint8_t *stubs = NULL;
#if defined(__x86_64__) && defined(__LP64__)
    stubs = map_near(address_in(file, base, "malloc"), HOOKS * STUB_BYTES);
#endif
    LOOK_UP(owns, "__sanitizer_get_ownership");
    LOOK_UP(allocated_size, "__sanitizer_get_allocated_size");
    LOOK_UP(get_new_handler, GET_NEW_HANDLER);
    LOOK_UP(throw_bad_alloc, THROW_BAD_ALLOC);
    get_new_handler = get_new_handler ? get_new_handler : find_in_cxx(GET_NEW_HANDLER);
    throw_bad_alloc = throw_bad_alloc ? throw_bad_alloc : find_in_cxx(THROW_BAD_ALLOC);
    const bool replaceable =
        sgi_elf_holds(file, ".interp", "/") && address_in(file, base, "__asan_init") != NULL;
    for (size_t i = 0; stubs != NULL && i < HOOKS; i++) {
        const struct elf_symbol symbol = sgi_elf_symbol_named(file, hooks[i].symbol);
        char text[128];
        if (!symbol.defined || (replaceable && !symbol.weak) ||
            patch(code_of(file, base, symbol.name), &hooks[i], stubs + i * STUB_BYTES))
            continue;
        if (i == 0)
            return false;
        (void)snprintf(text, sizeof text, "the calls of %s, whose code the sweep cannot patch",
                       symbol.name);
        log_text(RECORD_UNCHECKED, text);
    }
    if (next_new_object != NULL && throw_bad_alloc == NULL &&
        address_in(file, base, "__gxx_personality_v0") != NULL)
        log_text(RECORD_UNCHECKED,
                 "operator new, since the program has no means to throw bad_alloc");
    return stubs != NULL;
}
