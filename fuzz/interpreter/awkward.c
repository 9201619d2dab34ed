/* See awkward.h. */
#include "awkward.h"

#include "../scheduler/tsan.h"
#include "shadow.h"
#include "sparse.h"

#include <sys/mman.h>

/* Each lane reaches as far before its border as after it. */
enum { LANES = 3, REACH = 8 << 20, GAP = 16, PAGE = 4096, TRIES = 8 };

static char *first_border;
static size_t lane_distance = (size_t)1 << (sizeof(size_t) > 4 ? 35 : 26);
static uint64_t state;
static struct place {
    char *p;
    size_t bytes;
} last_taken, given[4];
static size_t given_count;

/* Valgrind, an emulator or a limit may allow less address space. */
static char *reserve(void)
{
    for (; lane_distance > 4 * (size_t)REACH; lane_distance /= 2) {
        char *const start = mmap(NULL, LANES * lane_distance + 2 * (size_t)REACH, PROT_NONE,
                                 MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
        if (start != MAP_FAILED)
            return start;
    }
    return or_die(NULL);
}

void awkward_start(uint64_t seed)
{
    if (first_border == NULL) {
        char *const start = reserve();
        first_border = start + REACH + (-((uintptr_t)start + REACH) & (lane_distance - 1));
        for (size_t i = 0; i < LANES; i++)
            map_or_die(first_border + i * lane_distance - REACH, 2 * (size_t)REACH,
                       PROT_READ | PROT_WRITE);
    }
    state = seed;
    given_count = 0;
    last_taken = (struct place){first_border, 0};
}

static bool is_in_a_lane(const char *p, size_t bytes)
{
    for (size_t i = 0; i < LANES && first_border != NULL; i++)
        if (is_inside(p, bytes, first_border + i * lane_distance - REACH, 2 * (size_t)REACH))
            return true;
    return false;
}

static char *propose(size_t room)
{
    const size_t kind = draw_below(&state, 8), steps = draw_below(&state, room / GAP);
    char *const border = first_border + draw_below(&state, LANES) * lane_distance;
    /* Each page that has been touched makes a fork slower. */
    const size_t pages = least_of(REACH, (256 << 10) + 16 * room) / PAGE;
    char *const page = border - pages * PAGE + draw_below(&state, 2 * pages) * PAGE;
    if (kind < 3 && given_count != 0) {
        const struct place old = given[draw_below(&state, least_of(given_count, LENGTH(given)))];
        return old.p + (kind == 0 ? draw_below(&state, old.bytes / GAP + 1) * GAP : 0);
    }
    if (kind == 3)
        return last_taken.p + last_taken.bytes + GAP;
    if (kind == 4)
        return last_taken.p - GAP - room;
    if (kind == 5)
        return border - steps * GAP;
    /* Within a header's size of a page. */
    return page + steps % 8 * GAP - 4 * (size_t)GAP - (kind == 6 ? room : 0);
}

char *awkward_take(struct extent **taken, size_t bytes)
{
    const size_t room = rounded(bytes, GAP);
    for (size_t i = 0; i < TRIES && room < REACH; i++) {
        char *const p = propose(room);
        const size_t with_gaps = room + 2 * (size_t)GAP;
        if (!is_in_a_lane(p - GAP, with_gaps) || extents_find(taken, p - GAP, with_gaps) != NULL)
            continue;
        last_taken = (struct place){p, room};
        tsan_acquire(&state); /* a real upstream orders a free before the reuse, too */
        shadow_poison(p - GAP, with_gaps);
        shadow_unpoison(p, bytes);
        return p;
    }
    return NULL;
}

bool awkward_give(char *p, size_t bytes)
{
    if (!is_in_a_lane(p, bytes))
        return false;
    given[given_count++ % LENGTH(given)] = (struct place){p, bytes};
    shadow_poison(p, rounded(bytes, GAP));
    tsan_release(&state);
    return true;
}
