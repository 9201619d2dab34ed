/* See steps.h. */
#include "steps.h"

#include "../interpreter/shadow.h"
#include "../scheduler/scheduler.h"
#include "../scheduler/tsan.h"

#include "../../lib/src/cache/bins.h"

enum { STEP_COUNTERS = 8192, UNLOCK_COUNTERS = 1024 };

/* libFuzzer takes these for coverage. The section must have no red zones. */
__attribute__((section("__libfuzzer_extra_counters"),
               aligned(64))) static uint8_t counters[STEP_COUNTERS + UNLOCK_COUNTERS];

static bool is_guide; /* the steps are the only coverage that the engine has */
static _Thread_local struct {
    size_t steps, call_began, hold_began;
    const void *bins;
    bool call_is_excused, holds_are_excused;
} own;

/* NOLINTBEGIN(bugprone-reserved-identifier): the names are the compiler's and the linker's */
void __wrap___sanitizer_cov_trace_pc_guard_init(uint32_t *first, const uint32_t *end);
void __wrap___sanitizer_cov_trace_pc_guard(const uint32_t *guard);

NO_SANITIZE void __wrap___sanitizer_cov_trace_pc_guard_init(uint32_t *first, const uint32_t *end)
{
    for (uint32_t *guard = first; guard != end; guard++)
        *guard = (uint32_t)(guard - first) % STEP_COUNTERS;
    is_guide = tsan_is_present();
}

NO_SANITIZE void __wrap___sanitizer_cov_trace_pc_guard(const uint32_t *guard)
{
    own.steps++;
    if (is_guide)
        counters[*guard] = 1;
    if (steps_left == 0 || !is_under_test || --steps_left != 0)
        return;
    scheduler.steps++;
    scheduler_wait(PREEMPTED, (struct action){.what = "a step", .pc = __builtin_return_address(0)},
                   NEVER);
}
/* NOLINTEND(bugprone-reserved-identifier) */

/* The caller is the library's unlock_pool, so the place is one frame further up. Builds with steps
 * and a sanitizer have frame pointers. */
NO_SANITIZE void steps_note_unlock(void *const *frame)
{
    if (own.steps == own.hold_began || !(is_guide || shadow_is_available()))
        return;
    const void *const place = ((void *const *)frame[0])[1];
    struct thread *const self = thread_self();
    self->notes[LAST_UNLOCK] = place;
    for (const struct thread *other = scheduler.threads; other != NULL; other = other->next)
        if (other != self && other->state == PREEMPTED && other->notes[LAST_UNLOCK] == place)
            counters[STEP_COUNTERS + ((uintptr_t)place - (uintptr_t)counters) % UNLOCK_COUNTERS] =
                1;
}

/* ---- The oracle ---- */

/* What the limits allow one hold, with room for any compiler. The index of chunks, the list of
 * caches and an array that is moved are small, but not constant. */
static size_t most_steps_held(const struct depot *depot)
{
    enum { FIXED = 8000, PER_EFFORT = 12, PER_BLOCK = 60, PER_WIDE_BLOCK = 400, PER_ENTRY = 100 };
    const struct depot_limits *const limits = &depot->limits;
    const size_t bin_blocks =
        CACHE_BATCHES * smaller(limits->batch_bytes / STEP, MOST_BATCH_BLOCKS);
    const size_t effort =
        limits->carve_effort + limits->purge_effort +
        (limits->region_bytes + limits->cut_bytes / 16 + limits->discard_bytes / 64) / STEP;
    return FIXED + PER_EFFORT * effort + PER_BLOCK * bin_blocks +
           PER_WIDE_BLOCK * limits->drain_blocks +
           PER_ENTRY * (depot->maps.chunk_count + depot->cache_count);
}

static size_t most_steps_in_call(const struct depot *depot)
{
    enum { FIXED = 80000, HOLDS = 4, PER_BLOCK = 60, PER_SPIN = 200 };
    return FIXED + HOLDS * most_steps_held(depot) + PER_BLOCK * depot->limits.halve_blocks +
           PER_SPIN * depot->limits.spins;
}

static void judge(size_t began, size_t (*most)(const struct depot *depot), const char *what)
{
    enum { ALWAYS_FEW = 4000 };
    const size_t steps = own.steps - began;
    if (steps <= ALWAYS_FEW || !tested.cached || is_guide)
        return;
    if (steps > most(tested.pool->depot))
        broken("work", "%s took %zu steps in a heap of %zu bytes, where its limits allow %zu", what,
               steps, tested.pool->heap_bytes, most(tested.pool->depot));
}

NO_SANITIZE void steps_begin_call(void)
{
    own.call_began = own.steps;
    own.bins = sgi_impl_own_bins();
    own.call_is_excused = tested.open_forks != 0; /* it may have to repair the pool */
    own.holds_are_excused = false;
}

/* A thread's first call may collect the caches of dead ones. */
NO_SANITIZE void steps_end_call(void)
{
    if (!own.call_is_excused && own.bins == sgi_impl_own_bins())
        judge(own.call_began, most_steps_in_call, "one call");
}

NO_SANITIZE void steps_begin_hold(void)
{
    own.hold_began = own.steps;
}

NO_SANITIZE void steps_end_hold(void)
{
    if (!own.holds_are_excused)
        judge(own.hold_began, most_steps_held, "one hold of the lock");
}

void steps_excuse(bool holds)
{
    own.call_is_excused = true;
    own.holds_are_excused = holds;
}
