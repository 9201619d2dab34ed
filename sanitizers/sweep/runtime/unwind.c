/* Where walk.c cannot help, unwinding takes a microsecond a frame. So backtraces are cached, with
 * the place on the stack of each return address. If the stack pointer is the same and each place
 * still holds its address, the calls are the same. This file does not link the unwinder, since it
 * goes into the static library too. */
#include "unwind.h"

#include "../../../lib/src/base/tools.h"
#include "walk.h"

#include <stdatomic.h>
#include <sys/mman.h>

/* ---- The unwinder ---- */

/* NOLINTBEGIN(bugprone-reserved-identifier): the names of the Itanium ABI */
WEAK int _Unwind_Backtrace(int (*step)(void *context, void *walk), void *walk);
WEAK uintptr_t _Unwind_GetIPInfo(void *context, int *interrupted);
WEAK uintptr_t _Unwind_GetCFA(void *context);
WEAK void *_Unwind_FindEnclosingFunction(void *address);
WEAK fde_finder _Unwind_Find_FDE;
/* NOLINTEND(bugprone-reserved-identifier) */

enum { UNWIND_ON = 0, UNWIND_STOP = 5 };

static struct {
    __typeof__(_Unwind_Backtrace) *follow;
    __typeof__(_Unwind_GetIPInfo) *address;
    __typeof__(_Unwind_GetCFA) *stack_pointer;
    __typeof__(_Unwind_FindEnclosingFunction) *function_of;
} unwinder = {_Unwind_Backtrace, _Unwind_GetIPInfo, _Unwind_GetCFA, _Unwind_FindEnclosingFunction};

static bool unwinder_started;

#define FIND_CALL(library, name, call)                                                             \
    memcpy(&(call), &(void *){dlsym(library, name)}, sizeof(call))

static bool unwinder_is_whole(void)
{
    return unwinder.follow && unwinder.address && unwinder.stack_pointer && unwinder.function_of;
}

/* To name dlopen would earn every static link a warning. */
void *sgi_unwind_start(size_t *kept_bytes)
{
    fde_finder *find_fde = _Unwind_Find_FDE;
    void *(*open_library)(const char *, int) = NULL;
    if (!unwinder_is_whole() && dlsym != NULL)
        FIND_CALL(RTLD_DEFAULT, "dlopen", open_library);
    void *const library = open_library != NULL ? open_library("libgcc_s.so.1", RTLD_NOW) : NULL;
    if (library != NULL) {
        FIND_CALL(library, "_Unwind_Backtrace", unwinder.follow);
        FIND_CALL(library, "_Unwind_GetIPInfo", unwinder.address);
        FIND_CALL(library, "_Unwind_GetCFA", unwinder.stack_pointer);
        FIND_CALL(library, "_Unwind_FindEnclosingFunction", unwinder.function_of);
        FIND_CALL(library, "_Unwind_Find_FDE", find_fde);
    }
    unwinder_started = unwinder_is_whole();
    return sgi_walk_start(find_fde, kept_bytes);
}

/* Around our own reading of the stack, parts of which were never written. */
static void look_away(bool away)
{
    MEMCHECK(away ? TOOL_MEMCHECK : 0, VALGRIND_DISABLE_ERROR_REPORTING);
    MEMCHECK(away ? 0 : TOOL_MEMCHECK, VALGRIND_ENABLE_ERROR_REPORTING);
}

/* A static program has no tables in its first and last moments, and the unwinder would abort. */
__attribute__((noinline)) static bool can_unwind(void)
{
    return unwinder_started && unwinder.function_of(__builtin_return_address(0)) != NULL;
}

/* ---- One walk ---- */

typedef const uintptr_t __attribute__((may_alias)) stack_word;

struct unwinding {
    struct backtrace *calls;
    stack_word *floor; /* the frames below are ours */
    stack_word *places[MOST_UNWOUND];
    bool placed; /* every address has its place */
};

/* A call pushes its return address, or else the callee saves it somewhere in its frame. */
UNWATCHED static stack_word *place_of(uintptr_t address, stack_word *start, stack_word *end)
{
    enum { LARGEST_FRAME_WORDS = 8192 };
    if (end[-1] == address)
        return end - 1;
    stack_word *place = NULL;
    size_t found = 0;
    for (stack_word *at = start; at < end && end - start < LARGEST_FRAME_WORDS; at++)
        if (*at == address && found++ == 0)
            place = at;
    return found == 1 ? place : NULL;
}

static int add_frame(void *context, void *data)
{
    struct unwinding *const state = data;
    struct backtrace *const calls = state->calls;
    int interrupted = 0;
    const uintptr_t address = unwinder.address(context, &interrupted);
    stack_word *const end = (void *)address_of(key_of(unwinder.stack_pointer(context)));
    if (address == 0 || (calls->count == 0 && end <= state->floor))
        return address == 0 ? UNWIND_STOP : UNWIND_ON;
    state->placed = state->placed && !interrupted &&
                    (state->places[calls->count] = place_of(address, state->floor, end)) != NULL;
    state->floor = end;
    calls->frames[calls->count++] = key_of(address + (interrupted != 0));
    return calls->count < MOST_UNWOUND ? UNWIND_ON : UNWIND_STOP;
}

/* ---- The cache ---- */

struct cached_stack {
    struct cached_stack *next;
    stack_word *floor;
    uint64_t name;
    size_t count;
    struct {
        stack_word *place;
        table_key frame;
    } calls[];
};

enum { CACHE_BUCKETS = 1024, CACHE_BYTES = 2 << 20 };

static struct unwind_cache {
    size_t used_bytes;
    struct cached_stack *buckets[CACHE_BUCKETS];
    _Alignas(struct cached_stack) char room[CACHE_BYTES];
} * unwind_cache;

/* Nobody waits for it, so that a signal handler or a fork cannot hang. */
static atomic_flag cache_in_use = ATOMIC_FLAG_INIT;

static struct cached_stack **bucket_for(stack_word *floor)
{
    return &unwind_cache->buckets[(uintptr_t)floor / (2 * sizeof *floor) % CACHE_BUCKETS];
}

/* From the inside out: while the calls agree, the next place lies in a live frame. */
UNWATCHED static const struct cached_stack *find_cached(stack_word *floor)
{
    for (const struct cached_stack *at = unwind_cache != NULL ? *bucket_for(floor) : NULL; at;
         at = at->next) {
        size_t same = 0;
        while (at->floor == floor && same < at->count &&
               key_of(*at->calls[same].place) == at->calls[same].frame)
            same++;
        if (same == at->count)
            return at;
    }
    return NULL;
}

static void add_to_cache(stack_word *floor, const struct unwinding *state, uint64_t name)
{
    if (unwind_cache == NULL) {
        void *const map = mmap(NULL, sizeof *unwind_cache, PROT_READ | PROT_WRITE,
                               MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        if (map == MAP_FAILED)
            return;
        unwind_cache = map;
    }
    const size_t count = state->calls->count;
    const size_t bytes = sizeof(struct cached_stack) + count * 2 * sizeof(table_key);
    if (unwind_cache->used_bytes + bytes > CACHE_BYTES)
        memset(unwind_cache, 0, offsetof(struct unwind_cache, room));
    struct cached_stack *const cached = (void *)(unwind_cache->room + unwind_cache->used_bytes);
    unwind_cache->used_bytes += round_up(bytes, _Alignof(struct cached_stack));
    *cached = (struct cached_stack){*bucket_for(floor), floor, name, count};
    for (size_t i = 0; i < count; i++) {
        cached->calls[i].place = state->places[i];
        cached->calls[i].frame = state->calls->frames[i];
    }
    *bucket_for(floor) = cached;
}

static bool recall(stack_word *floor, struct backtrace *calls, uint64_t *name)
{
    if (atomic_flag_test_and_set_explicit(&cache_in_use, memory_order_acquire))
        return false;
    const struct cached_stack *const cached = find_cached(floor);
    if (cached != NULL) {
        *name = cached->name;
        for (; calls->count < cached->count; calls->count++)
            calls->frames[calls->count] = cached->calls[calls->count].frame;
    }
    atomic_flag_clear_explicit(&cache_in_use, memory_order_release);
    return cached != NULL;
}

__attribute__((noinline)) static uint64_t
take_backtrace(struct backtrace *calls, uint64_t (*name_of)(const table_key *frames, size_t count))
{
    const int saved_errno = errno;
    stack_word *const floor = __builtin_frame_address(0);
    uint64_t name = 0;
    look_away(true);
    calls->count = sgi_walk(floor, calls->frames, MOST_UNWOUND, &name);
    if (calls->count == 0 && !recall(floor, calls, &name) && can_unwind()) {
        struct unwinding state = {.calls = calls, .floor = floor, .placed = true};
        unwinder.follow(add_frame, &state);
        name = name_of != NULL ? name_of(calls->frames, calls->count) : 0;
        if (state.placed && calls->count != 0 &&
            !atomic_flag_test_and_set_explicit(&cache_in_use, memory_order_acquire)) {
            add_to_cache(floor, &state, name);
            atomic_flag_clear_explicit(&cache_in_use, memory_order_release);
        }
    }
    look_away(false);
    errno = saved_errno;
    return name;
}

size_t sgi_unwind(table_key *frames, size_t most)
{
    struct backtrace calls;
    (void)take_backtrace(&calls, NULL);
    memcpy(frames, calls.frames, smaller(calls.count, most) * sizeof *frames);
    return smaller(calls.count, most);
}

uint64_t sgi_unwind_name(uint64_t (*name_of)(const table_key *frames, size_t count))
{
    struct backtrace calls;
    return take_backtrace(&calls, name_of);
}

/* ---- The whole stack ---- */

struct gathering {
    table_key *frames, first;
    size_t count, most;
};

static void gather(struct gathering *state, table_key frame)
{
    size_t same = 0;
    while (same < state->count && state->frames[same] != frame)
        same++;
    if (state->count < state->most && same == state->count && (same != 0 || frame == state->first))
        state->frames[state->count++] = frame;
}

static int gather_frame(void *context, void *data)
{
    struct gathering *const state = data;
    int interrupted = 0;
    const uintptr_t address = unwinder.address(context, &interrupted);
    if (address != 0)
        gather(state, key_of(address + (interrupted != 0)));
    return address != 0 && state->count < state->most ? UNWIND_ON : UNWIND_STOP;
}

/* NOLINTNEXTLINE(readability-non-const-parameter): it is written through the state */
size_t sgi_unwind_distinct(table_key *frames, size_t most, const void *return_address)
{
    struct gathering state = {frames, key_of((uintptr_t)return_address), 0, most};
    struct backtrace calls;
    look_away(true);
    calls.count = sgi_walk(__builtin_frame_address(0), calls.frames, MOST_UNWOUND, &(uint64_t){0});
    for (size_t i = 0; calls.count < MOST_UNWOUND && i < calls.count; i++)
        gather(&state, calls.frames[i]);
    if (state.count == 0 && can_unwind())
        unwinder.follow(gather_frame, &state);
    look_away(false);
    return state.count;
}

/* ---- From a signal handler ---- */

struct visiting {
    struct backtrace *calls;
    size_t most;
};

static int visit_frame(void *context, void *data)
{
    const struct visiting *const state = data;
    struct backtrace *const calls = state->calls;
    int interrupted = 0;
    const uintptr_t address = unwinder.address(context, &interrupted);
    if (interrupted || calls->count != 0)
        calls->frames[calls->count++] = key_of(address + (interrupted != 0));
    return address != 0 && calls->count < state->most ? UNWIND_ON : UNWIND_STOP;
}

void sgi_unwind_signal(struct backtrace *calls, size_t most)
{
    calls->count = 0;
    look_away(true);
    if (can_unwind())
        unwinder.follow(visit_frame, &(struct visiting){calls, most});
    look_away(false);
}
