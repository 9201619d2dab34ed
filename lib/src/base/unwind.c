/* The unwinder takes a microsecond a frame, so its answers are kept, with the place on the stack
 * of each return address. If the stack pointer is the same and each place still holds its address,
 * the calls are the same. The library does not link the unwinder, which few programs need. */
#include "unwind.h"

#include "tools.h"

#include <stdatomic.h>
#include <sys/mman.h>

/* ---- The unwinder ---- */

/* NOLINTBEGIN(bugprone-reserved-identifier): the names of the Itanium ABI */
WEAK int _Unwind_Backtrace(int (*step)(void *context, void *walk), void *walk);
WEAK uintptr_t _Unwind_GetIPInfo(void *context, int *interrupted);
WEAK uintptr_t _Unwind_GetCFA(void *context);
WEAK void *_Unwind_FindEnclosingFunction(void *address);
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
void sgi_unwind_start(void)
{
    void *(*open_library)(const char *, int) = NULL;
    if (!unwinder_is_whole() && dlsym != NULL)
        FIND_CALL(RTLD_DEFAULT, "dlopen", open_library);
    void *const library = open_library != NULL ? open_library("libgcc_s.so.1", RTLD_NOW) : NULL;
    if (library != NULL) {
        FIND_CALL(library, "_Unwind_Backtrace", unwinder.follow);
        FIND_CALL(library, "_Unwind_GetIPInfo", unwinder.address);
        FIND_CALL(library, "_Unwind_GetCFA", unwinder.stack_pointer);
        FIND_CALL(library, "_Unwind_FindEnclosingFunction", unwinder.function_of);
    }
    unwinder_started = unwinder_is_whole();
}

bool sgi_unwind_is_started(void)
{
    return unwinder_started;
}

/* A static program has no tables in its first and last moments, and the unwinder would abort. */
__attribute__((noinline)) static bool can_unwind(void)
{
    return unwinder_started && unwinder.function_of(__builtin_return_address(0)) != NULL;
}

/* ---- One walk ---- */

typedef const uintptr_t __attribute__((may_alias)) stack_word;

struct unwinding {
    struct trail *trail;
    stack_word *floor; /* the frames below are ours */
    stack_word *places[LONGEST_TRAIL];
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
    struct trail *const trail = state->trail;
    int interrupted = 0;
    const uintptr_t address = unwinder.address(context, &interrupted);
    stack_word *const end = (void *)address_of(key_of(unwinder.stack_pointer(context)));
    if (address == 0 || (trail->count == 0 && end <= state->floor))
        return address == 0 ? UNWIND_STOP : UNWIND_ON;
    state->placed = state->placed && !interrupted &&
                    (state->places[trail->count] = place_of(address, state->floor, end)) != NULL;
    state->floor = end;
    trail->frames[trail->count++] = key_of(address + (interrupted != 0));
    return trail->count < LONGEST_TRAIL ? UNWIND_ON : UNWIND_STOP;
}

/* ---- The answers that are kept ---- */

struct answer {
    struct answer *next;
    stack_word *floor;
    uint64_t name;
    size_t count;
    struct {
        stack_word *place;
        table_key frame;
    } calls[];
};

enum { ANSWER_BUCKETS = 1024, ANSWER_BYTES = 2 << 20 };

static struct answers {
    size_t used_bytes;
    struct answer *buckets[ANSWER_BUCKETS];
    _Alignas(struct answer) char room[ANSWER_BYTES];
} * answers;

/* Nobody waits for it, so that a signal handler or a fork cannot hang. */
static atomic_flag answers_in_use = ATOMIC_FLAG_INIT;

static struct answer **bucket_for(stack_word *floor)
{
    return &answers->buckets[(uintptr_t)floor / (2 * sizeof *floor) % ANSWER_BUCKETS];
}

/* From the inside out: while the calls agree, the next place lies in a live frame. */
UNWATCHED static const struct answer *find_answer(stack_word *floor)
{
    for (const struct answer *at = answers != NULL ? *bucket_for(floor) : NULL; at; at = at->next) {
        size_t same = 0;
        while (at->floor == floor && same < at->count &&
               key_of(*at->calls[same].place) == at->calls[same].frame)
            same++;
        if (same == at->count)
            return at;
    }
    return NULL;
}

static void keep_answer(stack_word *floor, const struct unwinding *state, uint64_t name)
{
    if (answers == NULL) {
        void *const map =
            mmap(NULL, sizeof *answers, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        if (map == MAP_FAILED)
            return;
        answers = map;
    }
    const size_t count = state->trail->count;
    const size_t bytes = sizeof(struct answer) + count * 2 * sizeof(table_key);
    if (answers->used_bytes + bytes > ANSWER_BYTES)
        memset(answers, 0, offsetof(struct answers, room));
    struct answer *const answer = (void *)(answers->room + answers->used_bytes);
    answers->used_bytes += round_up(bytes, _Alignof(struct answer));
    *answer = (struct answer){*bucket_for(floor), floor, name, count};
    for (size_t i = 0; i < count; i++) {
        answer->calls[i].place = state->places[i];
        answer->calls[i].frame = state->trail->frames[i];
    }
    *bucket_for(floor) = answer;
}

static bool recall(stack_word *floor, struct trail *trail, uint64_t *name)
{
    if (atomic_flag_test_and_set_explicit(&answers_in_use, memory_order_acquire))
        return false;
    const struct answer *const answer = find_answer(floor);
    if (answer != NULL) {
        *name = answer->name;
        for (; trail->count < answer->count; trail->count++)
            trail->frames[trail->count] = answer->calls[trail->count].frame;
    }
    atomic_flag_clear_explicit(&answers_in_use, memory_order_release);
    return answer != NULL;
}

__attribute__((noinline)) static uint64_t
follow_trail(struct trail *trail, uint64_t (*name_of)(const table_key *frames, size_t count))
{
    const int saved_errno = errno;
    stack_word *const floor = __builtin_frame_address(0);
    uint64_t name = 0;
    trail->count = 0;
    tools_look_away(true);
    if (!recall(floor, trail, &name) && can_unwind()) {
        struct unwinding state = {.trail = trail, .floor = floor, .placed = true};
        unwinder.follow(add_frame, &state);
        name = name_of != NULL ? name_of(trail->frames, trail->count) : 0;
        if (state.placed && trail->count != 0 &&
            !atomic_flag_test_and_set_explicit(&answers_in_use, memory_order_acquire)) {
            keep_answer(floor, &state, name);
            atomic_flag_clear_explicit(&answers_in_use, memory_order_release);
        }
    }
    tools_look_away(false);
    errno = saved_errno;
    return name;
}

void sgi_unwind(struct trail *trail)
{
    (void)follow_trail(trail, NULL);
}

uint64_t sgi_unwind_name(uint64_t (*name_of)(const table_key *frames, size_t count))
{
    struct trail trail;
    return follow_trail(&trail, name_of);
}

/* ---- From a signal handler ---- */

struct visiting {
    void (*visit)(table_key frame);
    size_t count;
};

static int visit_frame(void *context, void *data)
{
    struct visiting *const state = data;
    int interrupted = 0;
    const uintptr_t address = unwinder.address(context, &interrupted);
    if (interrupted || state->count != 0) {
        state->visit(key_of(address + (interrupted != 0)));
        state->count++;
    }
    return address != 0 && state->count < LONGEST_TRAIL ? UNWIND_ON : UNWIND_STOP;
}

void sgi_unwind_signal(void (*visit)(table_key frame))
{
    tools_look_away(true);
    if (can_unwind())
        unwinder.follow(visit_frame, &(struct visiting){.visit = visit});
    tools_look_away(false);
}
