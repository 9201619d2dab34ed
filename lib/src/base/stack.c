/* Taking, keeping and printing call stacks. See stack.h. */
#include "stack.h"

#include "settings.h"
#include "tools.h"
#include "unwind.h"

#include <limits.h>
#include <link.h>
#include <sys/mman.h>
#include <unistd.h>

#if __has_include(<execinfo.h>) && defined(__GLIBC__)
#include <execinfo.h>
#else
#define backtrace(frames, count) 0
#endif

/* ---- Taking ---- */

struct span {
    void *start;
    size_t bytes;
};

static struct span find_own_stack(void)
{
    const int saved_errno = errno;
    struct span span = {NULL, 1}; /* holds no frame, yet counts as found */
    pthread_attr_t attributes;
    if (pthread_getattr_np(pthread_self(), &attributes) == 0) {
        pthread_attr_getstack(&attributes, &span.start, &span.bytes);
        pthread_attr_destroy(&attributes);
    }
    errno = saved_errno;
    return span;
}

/* A plug-in's thread-local data comes from malloc. If it lands 16 bytes into a page, the
 * LeakSanitizer of gcc 12 and clang 14 misreads it and crashes at exit. Aligned so, it cannot. */
#ifdef SGI_IMPL_STATIC_TLS
static SGI_THREAD_LOCAL struct span own_stack;
#else
static _Alignas(32) SGI_THREAD_LOCAL struct span own_stack;
#endif

bool sgi_stack_is_own(const void *frame)
{
    if (own_stack.bytes == 0)
        own_stack = find_own_stack();
    return lies_in(frame, own_stack.start, own_stack.bytes);
}

uintptr_t sgi_stack_bottom(void)
{
    (void)sgi_stack_is_own(NULL);
    return (uintptr_t)own_stack.start;
}

/* With pointer authentication, a saved return address carries a signature. This instruction takes
 * it off, and does nothing on a processor that has no such thing. */
#ifdef __aarch64__
static uintptr_t without_signature(uintptr_t address)
{
    register uintptr_t link __asm__("x30") = address;
    __asm__("hint #7" : "+r"(link)); /* xpaclri */
    return link;
}
#else
#define without_signature(address) (address)
#endif

/* How far above `frame` it is safe to read. */
static uintptr_t readable_end(const void *frame)
{
    return sgi_stack_is_own(frame) ? (uintptr_t)own_stack.start + own_stack.bytes
                                   : round_up((uintptr_t)frame, SMALLEST_PAGE);
}

/* Code without frame pointers may leave anything in the chain, so each link must lead up. */
UNWATCHED static void walk(struct stack *stack, const void *first_frame)
{
    const struct frame {
        const struct frame *caller;
        uintptr_t return_address;
    } *frame = first_frame;
    const uintptr_t last = readable_end(frame) - sizeof *frame;
    size_t count = 0;
    for (bool more = true; more; frame = frame->caller) {
        stack->frames[count++] = key_of(without_signature(frame->return_address));
        more = count < MOST_FRAMES && (uintptr_t)frame->caller > (uintptr_t)frame &&
               (uintptr_t)frame->caller <= last && gap_to(frame->caller, sizeof(void *)) == 0;
    }
    stack->count = count;
}

/* Drops the frames before a return address. False if it is not there. */
static bool keep_from(struct stack *stack, const table_key *frames, size_t count, const void *first)
{
    size_t skipped = 0;
    while (skipped < count && frames[skipped] != key_of(without_signature((uintptr_t)first)))
        skipped++;
    if (skipped == count)
        return false;
    stack->count = smaller(count - skipped, MOST_FRAMES);
    memmove(stack->frames, frames + skipped, stack->count * sizeof *frames);
    return true;
}

UNWATCHED static const void *return_address_in(const void *frame)
{
    return ((const void *const *)frame)[1];
}

/* False if the unwind tables are not in use. */
static bool take_exactly(struct stack *stack, const void *return_address)
{
    if (!sgi_unwind_is_started())
        return false;
    struct backtrace calls;
    sgi_unwind(&calls);
    return keep_from(stack, calls.frames, calls.count, return_address);
}

const struct stack *sgi_stack_remember(struct table *stacks, const void *frame)
{
    enum { MANY_STACKS = 1 << 16, FEW_FRAMES = 12 };
    const uint64_t fnv_prime = 0x100000001B3U;
    struct stack here;
    if (!take_exactly(&here, return_address_in(frame)))
        walk(&here, frame);
    /* A recursion can make a new stack for every block. Short ones soon repeat. */
    if (stacks->count >= MANY_STACKS)
        here.count = smaller(here.count, FEW_FRAMES);
    uint64_t hash = 0;
    for (size_t i = 0; i < here.count; i++)
        hash = (hash ^ here.frames[i]) * fnv_prime;
    struct stack *stack = sgi_table_find(stacks, (table_key)hash);
    if (stack == NULL && (!table_is_full(stacks) || sgi_table_grow(stacks))) {
        stack = sgi_table_add(stacks, (table_key)hash);
        stack->count = here.count;
        memcpy(stack->frames, here.frames, here.count * sizeof *here.frames);
    }
    return stack;
}

void sgi_stack_unwind(struct stack *stack, const void *return_address)
{
    if (take_exactly(stack, return_address))
        return;
    void *addresses[2 * MOST_FRAMES] = {NULL};
    table_key frames[2 * MOST_FRAMES] = {0};
    const size_t count = (size_t)backtrace(addresses, 2 * MOST_FRAMES);
    for (size_t i = 0; i < count; i++)
        frames[i] = key_of(without_signature((uintptr_t)addresses[i]));
    if (!keep_from(stack, frames, count, return_address)) {
        walk(stack, THIS_FRAME);
        (void)keep_from(stack, stack->frames, stack->count, return_address);
    }
}

void sgi_stack_of_free(struct stack *stack, void *p)
{
    void *calls[MOST_FRAMES];
    const size_t count = tools_free_stack(p, calls, MOST_FRAMES);
    stack->count = 0;
    for (size_t i = 1; i < count; i++)
        stack->frames[stack->count++] = key_of((uintptr_t)calls[i] + 1);
}

/* ---- Printing ---- */

/* The program itself, or a library that was linked with -z nodelete. */
static bool is_permanent(const struct dl_phdr_info *file)
{
    for (size_t i = 0; i < file->dlpi_phnum; i++) {
        if (file->dlpi_phdr[i].p_type != PT_DYNAMIC)
            continue;
        const void *const tags = address_of(key_of(file->dlpi_addr + file->dlpi_phdr[i].p_vaddr));
        for (const ElfW(Dyn) *tag = tags; tag->d_tag != DT_NULL; tag++)
            if (tag->d_tag == DT_FLAGS_1 && (tag->d_un.d_val & DF_1_NODELETE) != 0)
                return true;
    }
    return *file->dlpi_name == '\0';
}

/* The offset comes in as an address. */
static int search_file(struct dl_phdr_info *file, size_t bytes, void *result)
{
    (void)bytes;
    struct place *const place = result;
    const uintptr_t offset = place->offset - file->dlpi_addr;
    for (size_t i = 0; i < file->dlpi_phnum; i++) {
        const ElfW(Phdr) *const part = &file->dlpi_phdr[i];
        if (part->p_type == PT_LOAD && (part->p_flags & PF_X) != 0 &&
            offset - part->p_vaddr < part->p_memsz) {
            *place = (struct place){file->dlpi_name, file->dlpi_addr, offset, is_permanent(file)};
            return 1;
        }
    }
    return 0;
}

/* /proc/self/exe is gone once the main thread has called pthread_exit. Threads that race here write
 * the same bytes. */
static const char *own_file(void)
{
    static char path[PATH_MAX];
    static atomic_bool found;
    if (!atomic_load_explicit(&found, memory_order_acquire) &&
        readlink("/proc/self/exe", path, PATH_MAX - 1) <= 0 &&
        readlink("/proc/thread-self/exe", path, PATH_MAX - 1) <= 0)
        return "?";
    atomic_store_explicit(&found, true, memory_order_release);
    return path;
}

/* dl_iterate_phdr takes a lock, which the child of a fork may find held for ever. A sweep looks up
 * frames all the time, so it goes without where glibc can. Its frames are exact, and all in code.
 */
static bool find_without_lock(struct place *place)
{
#ifdef DLFO_STRUCT_HAS_EH_DBASE
    struct dl_find_object found;
    if (!sgi_unwind_is_started() || _dl_find_object(address_of(key_of(place->offset)), &found) != 0)
        return false;
    const struct link_map *const file = found.dlfo_link_map;
    *place = (struct place){file->l_name, file->l_addr, place->offset - file->l_addr, false};
#endif
    return place->file != NULL;
}

/* A return address belongs to the line after the call; the byte before it, to the call. */
struct place sgi_stack_place(table_key frame)
{
    struct place place = {.offset = (uintptr_t)address_of(frame) - 1};
    if (!find_without_lock(&place))
        dl_iterate_phdr(search_file, &place);
    if (place.file != NULL && *place.file == '\0')
        place.file = own_file();
    return place;
}

bool sgi_may_be_unloaded(void)
{
    static atomic_int answer; /* 1 for no, 2 for yes */
    struct place place = {.offset = (uintptr_t)search_file};
    if (atomic_load_explicit(&answer, memory_order_relaxed) == 0) {
        dl_iterate_phdr(search_file, &place);
        atomic_store_explicit(&answer, 1 + !place.permanent, memory_order_relaxed);
    }
    return atomic_load_explicit(&answer, memory_order_relaxed) == 2;
}

bool sgi_stack_format(table_key frame, char *text, size_t bytes)
{
    const struct place place = sgi_stack_place(frame);
    if (place.file != NULL)
        (void)snprintf(text, bytes, "(%s+0x%zx)", place.file, (size_t)place.offset);
    return place.file != NULL;
}

/* The text is too long for a small stack, and malloc may be the caller. */
void sgi_stack_log(struct sweep_record record, const char *title, const table_key *frames,
                   size_t count)
{
    if (!sgi_is_logging())
        return;
    const size_t bytes = (count + 1) * PATH_MAX;
    char *const text =
        mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (text == MAP_FAILED) {
        sgi_log(record, title);
        return;
    }
    char *end = stpcpy(stpcpy(text, title), "\n");
    for (size_t i = 0; i < count && sgi_stack_format(frames[i], end, PATH_MAX - 1); i++)
        end = stpcpy(end + strlen(end), "\n");
    sgi_log(record, text);
    munmap(text, bytes);
}

/* By the names of the files and the offsets in them, since addresses differ from run to run. */
uint64_t sgi_stack_name(const table_key *frames, size_t count)
{
    const uint64_t fnv_prime = 0x100000001B3U;
    uint64_t hash = 0;
    for (size_t i = 0; i < count; i++) {
        const struct place place = sgi_stack_place(frames[i]);
        if (place.file == NULL)
            break;
        const char *const slash = strrchr(place.file, '/');
        for (const char *at = slash != NULL ? slash : place.file; *at != '\0'; at++)
            hash = (hash ^ (unsigned char)*at) * fnv_prime;
        hash = (hash ^ place.offset) * fnv_prime;
    }
    return hash;
}

uint64_t sgi_stack_name_in(const char *variable)
{
    enum { MOST_DIGITS = 16 };
    const char *const value = sgi_setting(variable);
    if (value == NULL)
        return 0;
    if (strlen(value) <= MOST_DIGITS && value[strspn(value, "0123456789abcdef")] == '\0')
        return strtoull(value, NULL, 16);
    sgi_say("ignoring %s=%.40s: expected the name of a stack, from sgi-oom-sweep", variable, value);
    return 0;
}

void sgi_stack_print(const char *title, const struct stack *stack)
{
    if (stack == NULL)
        return;
    char text[2048];
    (void)snprintf(text, sizeof text, "sgialloc: %s here:", title);
    sgi_stack_log((struct sweep_record){.type = RECORD_STACK}, text, stack->frames, stack->count);
    if (sgi_is_logging())
        return; /* the sweep looks the names up once for all its runs */
    sgi_say("%s here:", title);
    size_t shown = 0;
    for (size_t i = 0; i < stack->count; i++) {
        /* A string for each inlined call, and then an empty one. */
        memset(text, 0, sizeof text);
        if (!sgi_stack_format(stack->frames[i], text, sizeof text - 1))
            break;
        tools_symbolize(address_of(stack->frames[i]), "%p %F %L", text, sizeof text);
        for (const char *call = text; *call != '\0'; call += strlen(call) + 1)
            sgi_say("    #%zu %s", shown++, call);
    }
}
