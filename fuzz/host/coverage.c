/* See coverage.h. */
#include "coverage.h"

#include "../scheduler/scheduler.h"
#include "adapter.h"
#include "pthreads.h"
#include "system.h"

#include <sys/mman.h>

enum { EVENTS = 2048, EDGES_A_TURN = 20000 };

/* The edges' counters are a part of the subject's static state, and are reset with it. */
static uint8_t *counters, *shared;
static size_t counter_count, edges;
__attribute__((section("__libfuzzer_extra_counters"), used,
               aligned(64))) static uint8_t events[EVENTS];

/* NOLINTBEGIN(bugprone-reserved-identifier): the names are the sanitizers' and the linker's */
OPTIONAL(void, register_counters, __sanitizer_cov_8bit_counters_init, (uint8_t *, uint8_t *));
__attribute__((weak)) extern uint8_t *__afl_area_ptr;
__attribute__((weak)) extern uint32_t __afl_map_size;
EXPORTED void __wrap___sanitizer_cov_8bit_counters_init(uint8_t *start, uint8_t *end);
EXPORTED void __wrap___sanitizer_cov_trace_pc(void);

void __wrap___sanitizer_cov_8bit_counters_init(uint8_t *start, uint8_t *end)
{
    counters = start;
    counter_count = (size_t)(end - start);
    if (register_counters != NULL)
        register_counters(start, end);
}

/* Each edge of the subject comes here. A loop with no preemption point in it, such as a spin in
 * inline assembly, must still let the other threads run. TSan would take inline counters for a
 * race, so in that build the edges are counted here too. */
void __wrap___sanitizer_cov_trace_pc(void)
{
    static size_t old_steps;
    const void *const pc = __builtin_return_address(0);
    if ((counters != NULL && scheduler.threads->next == NULL) || !adapter.threads || !is_under_test)
        return;
    if (counters == NULL)
        coverage_note((uintptr_t)pc);
    if (scheduler.steps != old_steps)
        old_steps = scheduler.steps, edges = 0;
    if (++edges == EDGES_A_TURN && (has_background_thread() || scheduler_others_are_busy())) {
        scheduler_note_change(); /* whether it can end is not known */
        scheduler_wait(SPINNING, (struct action){"a long loop", NULL, pc, NULL, 0}, NEVER);
    }
}
/* NOLINTEND(bugprone-reserved-identifier) */

/* To count the hits of a schedule would reward long inputs, which are slow. */
void coverage_note(size_t event)
{
    uint8_t *const count = &events[(event ^ event / EVENTS) % EVENTS];
    *count = counters != NULL ? *count + 1 : 1;
}

void coverage_share(void)
{
    shared = mmap(NULL, EVENTS + counter_count, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS,
                  -1, 0);
    or_die(shared != MAP_FAILED ? shared : NULL);
}

void coverage_start(void)
{
    unwatched_fill(events, 0, EVENTS);
}

void coverage_save(void)
{
    unwatched_copy(shared, events, EVENTS);
    unwatched_copy(shared + EVENTS, counters, counter_count);
}

void coverage_pass(bool finished)
{
    if (finished) {
        unwatched_copy(events, shared, EVENTS);
        unwatched_copy(counters, shared + EVENTS, counter_count);
    } else if (&__afl_area_ptr != NULL && &__afl_map_size != NULL) {
        /* How far it got may hang on the clock, which AFL++ would take for unstable edges. */
        unwatched_fill(__afl_area_ptr, 0, __afl_map_size);
        __afl_area_ptr[1] = 1;
    }
    events[0] = 1; /* libFuzzer will not start unless its first inputs show something */
}
