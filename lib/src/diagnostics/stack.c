/* Taking, keeping and printing call stacks. See stack.h. */
#include "stack.h"

#include "../base/say.h"
#include "../base/tools.h"
#include "observer.h"
#include "place.h"

#if __has_include(<execinfo.h>) && defined(__GLIBC__)
#include <execinfo.h>
#else
#define backtrace(frames, count) 0
#endif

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

static bool ask_for_stack(struct stack *stack, const void *return_address)
{
    if (sgi_observer()->unwind == NULL)
        return false;
    table_key frames[2 * MOST_FRAMES + 4] = {0};
    const size_t count = sgi_observer()->unwind(frames, sizeof frames / sizeof *frames);
    return keep_from(stack, frames, count, return_address);
}

const struct stack *sgi_stack_remember(struct table *stacks, const void *frame)
{
    enum { MANY_STACKS = 1 << 16, FEW_FRAMES = 12 };
    const uint64_t fnv_prime = 0x100000001B3U;
    struct stack here;
    if (!ask_for_stack(&here, return_address_in(frame)))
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
    if (ask_for_stack(stack, return_address))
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

void sgi_stack_print(const char *title, const struct stack *stack)
{
    if (stack == NULL ||
        observer_takes((struct event){.type = EVENT_STACK, .text = title, .stack = stack}))
        return;
    char text[2048];
    sgi_say("%s here:", title);
    size_t shown = 0;
    for (size_t i = 0; i < stack->count; i++) {
        /* A string for each inlined call, and then an empty one. */
        memset(text, 0, sizeof text);
        if (!sgi_place_format(sgi_place_of(stack->frames[i]), text, sizeof text - 1))
            break;
        tools_symbolize(address_of(stack->frames[i]), "%p %F %L", text, sizeof text);
        for (const char *call = text; *call != '\0'; call += strlen(call) + 1)
            sgi_say("    #%zu %s", shown++, call);
    }
}
