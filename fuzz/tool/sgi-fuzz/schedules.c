/* See schedules.h. */
#include "schedules.h"

#include "../../host/adapter.h"
#include "../../interpreter/verdict.h"
#include "draft.h"

void call_late(size_t bytes)
{
    for (size_t frees = 0; frees < 2; frees++) {
        put(OP_THREAD, 1, 0);
        const size_t kept = request(OP_ALLOC, bytes, 0);
        put(OP_FREE, request(OP_ALLOC, bytes, 0), 0);
        put(OP_DYING, 0, 0);
        put(OP_FREE, frees ? kept : request(OP_ALLOC, bytes, 0), 0);
        put(OP_THREAD, 2, 0);
        request(OP_RUN, 100, bytes);
        finish();
    }
}

/* Every kind of call by a thread, beside its older blocks. */
static void work_on(size_t bytes, size_t older)
{
    request(OP_ALIGNED, bytes, 64);
    request(OP_ALIGNED, bytes / 2 + 1, 64);
    request(OP_ZEROED, 1, bytes);
    const size_t many = request(OP_RUN, least_of(600, (256 << 10) / bytes), bytes);
    put(OP_FREE, older, 0);
    put(OP_THIN, many, 2);
    put(OP_MAINTAIN, 0, 0);
    put(OP_MAINTAIN, 1, 0);
}

/* TSan needs no preemption to see a race. One thread works on, or ends, while another frees and
 * resizes its blocks. So most races are found in every run, and not by an engine's luck. */
static void share_blocks(size_t bytes, bool owner_first, bool exits)
{
    put(OP_THREAD, 1, 0);
    const size_t own = request(OP_ALLOC, bytes, 0), plain = request(OP_ALLOC, bytes, 0);
    const size_t freed = request(OP_RUN, 3, bytes), aligned = request(OP_ALIGNED, bytes, 64);
    for (size_t turn = 0; turn < 2; turn++) {
        const bool is_owner = (turn == 0) == owner_first;
        put(OP_THREAD, is_owner ? 1 : 2, 0);
        if (is_owner) {
            put(exits ? OP_EXIT : OP_THREAD, !exits, 0);
            work_on(bytes, own);
        } else {
            put(OP_REALLOC, plain, bytes / 2 + 1);
            put(OP_FREE, freed, 0);
            put(OP_FREE, aligned, 0);
        }
    }
    finish_as(bytes <= 64);
}

enum victim {
    FIRST_CALL,
    ADOPTS, /* what a thread that has ended left behind */
    ALLOCATES,
    FREES,
    EXITS,
    MAINTAINS,
    FAILS,
    ALLOCATES_MANY,
    FREES_MANY,
    VICTIMS
};
enum rival {
    TAKES,
    SWAPS_TWO,
    SWAPS_THREE,
    FREES_OTHERS,
    TAKES_MANY,
    TIDIES,
    STARVES,
    QUEUES,
    RIVALS
};

static void put_rival(enum rival rival, size_t bytes, size_t others, size_t laps)
{
    if (rival == TAKES_MANY || rival == TIDIES)
        put(rival == TIDIES ? OP_FREE : OP_THIN, request(OP_RUN, 80, bytes),
            rival == TIDIES ? 0 : 2);
    if (rival == TIDIES)
        for (size_t choice = 0; choice < 3; choice++)
            put(OP_MAINTAIN, choice, 0);
    if (rival == FREES_OTHERS && others != SIZE_MAX)
        put(OP_FREE, others, 0);
    if (rival == STARVES) {
        put(OP_FAIL_ALWAYS, 0, 0);
        request(OP_RUN, 80, bytes);
        put(OP_THREAD, 1, 0);
        put(OP_RESUME, 0, 0);
        put(OP_FAIL_NEVER, 0, 0);
    }
    if (rival == QUEUES) { /* a wake-up is lost only where two threads wait */
        request(OP_ALLOC, bytes, 0);
        put(OP_THREAD, 3, 0);
        request(OP_ALLOC, bytes, 0);
    }
    if (rival > SWAPS_THREE)
        return;
    /* The head of a list comes back, but what followed it is gone. */
    const size_t head = request(OP_ALLOC, bytes, 0);
    if (rival != TAKES) {
        request(OP_RUN, rival, bytes);
        put(OP_FREE, head, 0);
        put(OP_CHURN, laps, bytes);
    }
}

/* One thread is preempted at this point of a call, and another comes in. False if it has no such
 * point. */
static bool interleave(enum victim victim, enum rival rival, size_t point, size_t bytes,
                       size_t laps)
{
    size_t own = 0, others = SIZE_MAX;
    put(OP_THREAD, 1, 0);
    if (victim != FIRST_CALL && victim != FAILS) {
        own = request(OP_RUN, victim == FREES_MANY ? 150 : 1, bytes);
        others = request(OP_RUN, 2, bytes);
        put(OP_FREE, request(OP_RUN, 4, bytes), 0);
    }
    if (victim == ADOPTS)
        put(OP_EXIT, 0, 0);
    if (victim == FAILS)
        put(OP_FAIL_ONCE, 0, 0);
    put(OP_PREEMPT, point, 0);
    if (victim == FREES || victim == FREES_MANY)
        put(OP_FREE, own, 0);
    else if (victim == EXITS || victim == MAINTAINS)
        put(victim == EXITS ? OP_EXIT : OP_MAINTAIN, 0, 0);
    else
        request(OP_RUN, victim == ALLOCATES_MANY ? 150 : 1, bytes);
    put(OP_THREAD, 2, 0);
    put_rival(rival, bytes, others, laps);
    for (size_t thread = 1; thread <= 2; thread++) {
        put(OP_THREAD, thread, 0);
        request(OP_RUN, 6, bytes);
    }
    finish_as(point <= 2 && laps < 1000);
    return progress->preemptions != 0;
}

void make_schedules(void)
{
    enum { SHORT_LAPS = 300, LONG_LAPS = 70000, MOST_POINTS = 24, MOST_POINTS_OF_MANY = 400 };
    const size_t least = least_of(8, adapter.max_bytes);
    for (size_t bytes = least; bytes <= least_of(4096, adapter.max_bytes); bytes += 2 * bytes)
        for (size_t way = 0; way < 4; way++)
            share_blocks(bytes, way % 2, way / 2);
    for (size_t bytes = least; bytes <= least_of(4096, adapter.max_bytes);
         bytes *= bytes < 64 ? 8 : 64)
        for (enum victim victim = 0; victim < ALLOCATES_MANY; victim++)
            for (enum rival rival = 0; rival < RIVALS; rival++)
                for (size_t point = 1;
                     point <= MOST_POINTS && interleave(victim, rival, point, bytes, SHORT_LAPS);)
                    point++;
    for (enum rival rival = SWAPS_TWO; rival <= SWAPS_THREE; rival++)
        for (size_t point = 1; point <= 8 && interleave(ALLOCATES, rival, point, least, LONG_LAPS);)
            point++;
    for (enum victim victim = ALLOCATES_MANY; victim < VICTIMS; victim++)
        for (size_t point = 1;
             point <= MOST_POINTS_OF_MANY &&
             interleave(victim, TAKES_MANY, point, least_of(64, adapter.max_bytes), 1);)
            point++;
}
