#include "reuse.h"

#include "../interpreter/names.h"
#include "../interpreter/subject.h"
#include "../interpreter/upstream.h"
#include "../interpreter/verdict.h"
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

static size_t heap_bytes, largest_bytes;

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

/* It frees the newest first, which suits a stack too. `grown`, unless it is 0, is a size that each
 * block is given before its free. */
static struct lap run_lap(size_t count, size_t bytes, size_t grown)
{
    void *blocks[MOST_STEADY_BLOCKS];
    struct lap lap = {0};
    while (lap.served < count && (blocks[lap.served] = subject.allocate(bytes)) != NULL) {
        const uint64_t mixed = (uintptr_t)blocks[lap.served++] * UINT64_C(0x9E3779B97F4A7C15);
        lap.places += mixed ^ mixed >> 29;
    }
    for (size_t i = lap.served; i-- > 0;) {
        void *const moved = grown != 0 ? subject.reallocate(blocks[i], bytes, grown) : NULL;
        subject.deallocate(moved != NULL ? moved : blocks[i], moved != NULL ? grown : bytes);
    }
    stats->steady_calls += grown != 0 ? 2 * lap.served : lap.served;
    progress->work += lap.served;
    lap.held = held_bytes();
    lap.regions = upstream.regions + mapped.count;
    lap.returns = upstream_returns;
    return lap;
}

static bool is_out_of_time(clock_t start)
{
    return clock() - start > MOST_SECONDS * CLOCKS_PER_SEC;
}

/* With no growth since an earlier lap, there are three ways to know that none will come: the blocks
 * are the same, or they go back to the upstream, or more has been served than is held. */
static bool has_settled(const struct lap *lap, const struct lap *earlier, size_t served_bytes)
{
    return lap->held <= earlier->held &&
           (lap->places == earlier->places || lap->returns != earlier->returns ||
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

static _Noreturn void report_used_up(size_t bytes)
{
    broken("reuse",
           "a steady loop has used it up: with every block freed, a request for %zu bytes fails",
           bytes);
}

/* Each stretch of laps is as long as all before it. */
static void loop_over_upstream(size_t count, size_t bytes, size_t grown)
{
    const clock_t start = clock();
    const size_t refusals = upstream.refusals;
    const struct lap first = run_lap(count, bytes, grown);
    struct lap mark = first, lap = first;
    unsigned growths = 0; /* a bit for each stretch */
    for (size_t laps = 1; laps * count < MOST_BLOCKS && !is_out_of_time(start); laps *= 2) {
        for (size_t i = 1; i <= laps; i++) {
            lap = run_lap(count, bytes, grown);
            /* It may have reserved all its memory at the start, so that none is seen to grow. */
            if (first.served == count && lap.served == 0 && upstream.refusals == refusals)
                report_used_up(bytes);
            if (lap.served != count || has_settled(&lap, &mark, i * count * bytes))
                return;
        }
        growths = growths << 1 | (lap.held > mark.held);
        if (laps >= 8 && (growths & 1) && (growths & 6) &&
            (lap.held > first.held + GUILTY_BYTES ||
             lap.regions > first.regions + GUILTY_REGIONS)) {
            if (grown != 0 && has_room_for(bytes))
                return;
            broken("reuse",
                   "in a steady loop%s its memory does not stop growing: at %zu laps it holds %zu "
                   "bytes, up from %zu",
                   grown != 0 ? " that resizes each block" : "", 2 * laps, lap.held, first.held);
        }
        mark = lap;
    }
}

/* Beside live blocks a ring may be stuck, and a heap in pieces. So only an empty one is judged. */
static void loop_in_fixed_heap(size_t count, size_t bytes)
{
    const clock_t start = clock();
    struct lap mark = run_lap(count, bytes, 0);
    if (live.count != 0 || mark.served == 0)
        return;
    for (size_t laps = 1; laps * count < MOST_FIXED_BLOCKS && !is_out_of_time(start); laps *= 2) {
        struct lap lap = mark;
        for (size_t i = 0; i < laps; i++) {
            lap = run_lap(count, bytes, 0);
            if (lap.served == 0)
                report_used_up(bytes);
            if (lap.places == mark.places)
                return;
        }
        mark = lap;
    }
}

void op_steady(const size_t *args)
{
    calls_undisturbed(true);
    if (has_fixed_heap()) {
        loop_in_fixed_heap(args[0], args[1]);
    } else {
        loop_over_upstream(args[0], args[1], 0);
        if (is_admitted(&(struct op){.code = OP_REALLOC, .args = {0, 2 * args[1]}}))
            loop_over_upstream(args[0], args[1], 2 * args[1]);
    }
    calls_undisturbed(false);
}

/* ---- As good as new ---- */

static bool meets(size_t bytes)
{
    void *const p = subject.allocate(bytes);
    if (p != NULL)
        subject.deallocate(p, bytes);
    return p != NULL;
}

/* From above, since a request that is met may itself leave a faulty heap in pieces. */
static size_t find_largest(void)
{
    size_t met = least_of(heap_bytes, adapter.max_bytes), refused = met + 1;
    while (met != 0 && !meets(met)) {
        refused = met;
        met -= (met + 7) / 8;
    }
    while (met != 0 && refused - met > 1) {
        const size_t middle = met + (refused - met) / 2;
        *(meets(middle) ? &met : &refused) = middle;
    }
    return met;
}

void reuse_check_emptied(void)
{
    calls_undisturbed(true);
    if (largest_bytes != 0 && !meets(largest_bytes))
        broken("merge",
               "with every block freed, a request for %zu bytes fails, which it met before",
               largest_bytes);
    calls_undisturbed(false);
}

void op_largest(const size_t *args)
{
    (void)args;
    names_free_all();
    calls_undisturbed(true);
    if (largest_bytes == 0)
        largest_bytes = find_largest();
    reuse_check_emptied();
}
