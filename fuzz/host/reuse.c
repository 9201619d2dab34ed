#include "reuse.h"

#include "../interpreter/marks.h"
#include "../interpreter/names.h"
#include "../interpreter/request.h"
#include "../interpreter/subject.h"
#include "../interpreter/threads.h"
#include "../interpreter/upstream.h"
#include "../interpreter/verdict.h"
#include "../scheduler/scheduler.h"
#include "adapter.h"
#include "filter.h"
#include "interpose.h"
#include "mappings.h"
#include "stats.h"

#include <time.h>

/* A quarantine or a cache grows for a while, so only this much growth is held against a subject. */
enum { GUILTY_BYTES = 32 << 20, GUILTY_REGIONS = 1 << 18 };
/* A loop that has shown nothing by then ends with no finding. */
enum { MOST_BLOCKS = 1 << 22, MOST_FIXED_BLOCKS = 1 << 16, MOST_SECONDS = 4 };

/* Threads are too slow to start for that much growth, so there it is enough that it goes on and on.
 */
enum { GUILTY_THREADS = 2048, LARGEST_CACHE_BLOCKS = 1024 };

enum { BRIEF_BLOCKS = 2048, BRIEF_LAPS_OF_THREADS = 16 };

bool loops_are_brief;

static size_t heap_bytes, largest_bytes, largest_choice;

void reuse_start(size_t bytes)
{
    heap_bytes = bytes;
    largest_bytes = 0;
}

/* ---- A steady loop ---- */

struct lap {
    size_t served, held, regions, returns;
    uint64_t places; /* a hash of the set of addresses */
};

static size_t held_bytes(void)
{
    return upstream.bytes + mapped.bytes + break_bytes;
}

static struct loop {
    void (*lap)(void);
    const char *what; /* in "a steady loop..." */
    size_t count, bytes;
    size_t grown; /* unless it is 0, a size that each block is given before its free */
    size_t served;
    void *blocks[MOST_STEADY_BLOCKS];
} loop;

static void take(void)
{
    upstream_is_spared = true;
    for (loop.served = 0; loop.served < loop.count; loop.served++)
        if ((loop.blocks[loop.served] = subject.allocate(loop.bytes)) == NULL)
            break;
}

/* The newest first, which suits a stack too. */
static void give(void)
{
    upstream_is_spared = true;
    for (size_t i = loop.served; i-- > 0;) {
        void *const moved =
            loop.grown != 0 ? subject.reallocate(loop.blocks[i], loop.bytes, loop.grown) : NULL;
        subject.deallocate(moved != NULL ? moved : loop.blocks[i],
                           moved != NULL ? loop.grown : loop.bytes);
    }
}

static void take_and_give(void)
{
    take();
    give();
}

static void take_and_reset(void)
{
    take();
    subject.reset();
}

static void take_and_rewind(void)
{
    subject.mark(mark_count);
    take();
    subject.rewind(mark_count);
}

static void in_new_thread(void)
{
    threads_call_spare(0, take_and_give, true);
}

/* A small heap may fit in the consumer's cache, which is no fault. */
static void hand_off(void)
{
    static size_t passed;
    passed = loop.served == SIZE_MAX ? 0 : passed;
    threads_call_spare(0, take, false);
    if (loop.served == 0 && passed <= LARGEST_CACHE_BLOCKS) {
        threads_call_spare(1, NULL, true);
        threads_call_spare(0, take, false);
        passed = 0;
    }
    threads_call_spare(1, give, false);
    passed += loop.served;
}

static struct lap run_lap(void)
{
    stats->loop.laps++;
    loop.lap();
    scheduler_run_background(1000000000);
    struct lap lap = {loop.served, held_bytes(), upstream.regions + mapped.count, upstream_returns,
                      0};
    for (size_t i = 0; i < loop.served; i++) {
        const uint64_t mixed = (uintptr_t)loop.blocks[i] * UINT64_C(0x9E3779B97F4A7C15);
        lap.places += mixed ^ mixed >> 29;
    }
    return lap;
}

static bool is_out_of_time(clock_t start)
{
    return clock() - start > MOST_SECONDS * CLOCKS_PER_SEC;
}

/* With no growth since an earlier lap, there are three ways to know that none will come: the blocks
 * are the same, or they go back to the upstream, or more has been served than is held. What a
 * thread gives back as it ends may be only its own record. */
static bool has_settled(const struct lap *lap, const struct lap *earlier, size_t served_bytes)
{
    return lap->held <= earlier->held &&
           (lap->places == earlier->places ||
            (lap->returns != earlier->returns && loop.lap != in_new_thread) ||
            served_bytes / 2 > lap->held);
}

/* With two sizes, a heap may grow because it is in pieces, though it has lost nothing. Then it can
 * serve many blocks of the smaller size from what it holds. */
static bool has_room_for(size_t bytes)
{
    const size_t held = held_bytes(),
                 wanted = least_of(GUILTY_BYTES / 8 / (bytes + 64) + 1, GUILTY_REGIONS / 8);
    void **const blocks = or_die(malloc(wanted * sizeof *blocks));
    size_t served = 0;
    while (served < wanted && held_bytes() <= held &&
           (blocks[served] = subject.allocate(bytes)) != NULL)
        served++;
    const bool has_room = held_bytes() <= held;
    while (served != 0)
        subject.deallocate(blocks[--served], bytes);
    free(blocks);
    return has_room;
}

static _Noreturn void report_used_up(void)
{
    broken("reuse",
           "a steady loop%s has used it up: with every block freed, a request for %zu bytes fails",
           loop.what, loop.bytes);
}

static bool is_guilty(const struct lap *first, const struct lap *lap, size_t laps, unsigned growths)
{
    if (loop.lap == in_new_thread && 2 * laps >= GUILTY_THREADS && (growths & 7) == 7)
        return true;
    return laps >= 8 && (growths & 1) && (growths & 6) &&
           (lap->held > first->held + GUILTY_BYTES ||
            lap->regions > first->regions + GUILTY_REGIONS);
}

static bool goes_on(size_t laps, size_t most_blocks, clock_t start, unsigned growths)
{
    const bool has_threads = loop.lap == in_new_thread || loop.lap == hand_off;
    if (loops_are_brief && (growths & 3) == 0 &&
        (has_threads ? laps >= BRIEF_LAPS_OF_THREADS : laps * loop.count >= BRIEF_BLOCKS))
        return false;
    return (loop.lap == in_new_thread ? laps <= GUILTY_THREADS : laps * loop.count < most_blocks) &&
           !is_out_of_time(start);
}

/* Each stretch of laps is as long as all before it. */
static void loop_over_upstream(void)
{
    const clock_t start = clock();
    const size_t refusals = upstream.refusals;
    const struct lap first = run_lap();
    struct lap mark = first, lap = first;
    unsigned growths = 0; /* a bit for each stretch */
    for (size_t laps = 1; goes_on(laps, MOST_BLOCKS, start, growths); laps *= 2) {
        for (size_t i = 1; i <= laps; i++) {
            lap = run_lap();
            /* It may have reserved all its memory at the start, so that none is seen to grow. */
            if (first.served == loop.count && lap.served == 0 && upstream.refusals == refusals)
                report_used_up();
            if (lap.served != loop.count || has_settled(&lap, &mark, i * loop.count * loop.bytes))
                return;
        }
        growths = growths << 1 | (lap.held > mark.held);
        if (is_guilty(&first, &lap, laps, growths)) {
            if (loop.grown != 0 && has_room_for(loop.bytes))
                return;
            broken("reuse",
                   "in a steady loop%s its memory does not stop growing: at %zu laps it holds %zu "
                   "bytes, up from %zu",
                   loop.what, 2 * laps, lap.held, first.held);
        }
        mark = lap;
    }
}

/* Beside live blocks a ring may be stuck, and a heap in pieces, and other threads' caches may hold
 * the rest. So only an empty one is judged. */
static void loop_in_fixed_heap(void)
{
    const clock_t start = clock();
    struct lap mark = run_lap();
    if ((live.count != 0 && loop.lap != take_and_rewind) || mark.served == 0)
        return;
    for (size_t laps = 1; goes_on(laps, MOST_FIXED_BLOCKS, start, 0); laps *= 2) {
        struct lap lap = mark;
        for (size_t i = 0; i < laps; i++) {
            lap = run_lap();
            if (lap.served == 0)
                report_used_up();
            if (lap.places == mark.places)
                return;
        }
        mark = lap;
    }
}

static void run_loop(const size_t *args, void (*lap)(void), const char *what, size_t grown)
{
    loop = (struct loop){lap, what, args[0], args[1], grown, SIZE_MAX, {0}};
    stats->loop.code = lap == take_and_reset    ? OP_STEADY_RESET
                       : lap == take_and_rewind ? OP_STEADY_REWIND
                       : lap == in_new_thread   ? OP_STEADY_THREADS
                       : lap == hand_off        ? OP_STEADY_HANDOFF
                                                : OP_STEADY;
    stats->loop.laps = 0;
    stats->loop.grown_bytes = grown;
    calls_undisturbed(true);
    if (has_fixed_heap())
        loop_in_fixed_heap();
    else
        loop_over_upstream();
    calls_undisturbed(false);
}

void op_steady(const size_t *args)
{
    run_loop(args, take_and_give, "", 0);
    if (!has_fixed_heap() &&
        is_admitted(&(struct op){.code = OP_REALLOC, .args = {0, 2 * args[1]}}))
        run_loop(args, take_and_give, " that resizes each block", 2 * args[1]);
}

void op_steady_reset(const size_t *args)
{
    op_reset(NULL);
    run_loop(args, take_and_reset, " with a reset in each lap", 0);
}

void op_steady_rewind(const size_t *args)
{
    if (mark_count < MOST_MARKS)
        run_loop(args, take_and_rewind, " with a rewind in each lap", 0);
}

/* The plain loop comes first, and fills any quarantine, whose growth is not the threads' fault. */
void op_steady_threads(const size_t *args)
{
    if (!has_fixed_heap())
        run_loop(args, take_and_give, "", 0);
    run_loop(args, in_new_thread, " with a new thread for each lap", 0);
}

void op_steady_handoff(const size_t *args)
{
    run_loop(args, hand_off, " in which one thread frees what another makes", 0);
    threads_call_spare(0, NULL, true);
    threads_call_spare(1, NULL, true);
}

/* ---- As good as new ---- */

static bool satisfies(size_t bytes)
{
    void *const p = subject.allocate(bytes);
    if (p != NULL)
        subject.deallocate(p, bytes);
    return p != NULL;
}

/* From above, since a request that succeeds may itself leave a faulty heap in pieces. */
static size_t find_largest(void)
{
    size_t served = least_of(heap_bytes, adapter.max_bytes), refused = served + 1;
    while (served != 0 && !satisfies(served)) {
        refused = served;
        served -= (served + 7) / 8;
    }
    while (served != 0 && refused - served > 1) {
        const size_t middle = served + (refused - served) / 2;
        *(satisfies(middle) ? &served : &refused) = middle;
    }
    return served;
}

void reuse_check_emptied(void)
{
    const size_t choice = trace_choice;
    trace_choice = largest_choice;
    calls_undisturbed(true);
    if (largest_bytes != 0 && threads_highest() == 0 && !satisfies(largest_bytes))
        broken("merge",
               "with every block freed, a request for %zu bytes fails, though it succeeded before",
               largest_bytes);
    calls_undisturbed(false);
    trace_choice = choice;
}

void op_largest(const size_t *args)
{
    (void)args;
    op_rewind(&(size_t){0});
    names_free_all();
    if (live.count != 0 || threads_highest() != 0)
        return; /* other threads' caches may hold a part of the heap */
    calls_undisturbed(true);
    if (largest_bytes == 0) {
        largest_bytes = find_largest();
        largest_choice = trace_choice;
    }
    reuse_check_emptied();
}

/* ---- The place that a free has left ---- */

/* The handler would be help too. A fixed heap's own records may come from anywhere. */
void op_refit(const size_t *args)
{
    struct block *const old = !handler_is_set() ? names_take(args[0]) : NULL;
    if (old == NULL)
        return;
    if (old->was_resized || old->bytes == old->slack_bytes) {
        names_keep(args[0], old);
        return;
    }
    const struct block wanted = {.family = old->family,
                                 .bytes = old->bytes - old->slack_bytes,
                                 .align = old->align,
                                 .count = old->count,
                                 .unit = old->unit};
    struct block *const rest = old->next;
    const size_t choice = trace_choice;
    trace_choice = old->choice;
    upstream_is_spared = true;
    request_free(old);
    upstream_is_closed = !has_fixed_heap();
    struct block *const block = request_block(wanted);
    upstream_is_closed = upstream_is_spared = false;
    trace_choice = choice;
    if (block == NULL)
        broken("refit", "right after its free, a block of %zu bytes cannot be had again%s",
               wanted.bytes, has_fixed_heap() ? "" : " without the upstream");
    block->next = rest;
    names_keep(args[0], block);
}
