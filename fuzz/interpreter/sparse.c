/* See sparse.h. */
#include "sparse.h"

#include "shadow.h"

#include <sys/mman.h>

enum { LANES = 8, LANE_BYTES = 16 << 20, LARGE_BYTES = 2 << 20, GAP_BYTES = 48 };
#define LANE_DISTANCE (sizeof(size_t) > 4 ? (size_t)1 << 31 : (size_t)LANE_BYTES)

static char *lanes;
static size_t used[LANES], turn;

char *map_or_die(char *at, size_t bytes, int access)
{
    const int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | (at != NULL ? MAP_FIXED : 0);
    char *const p = mmap(at, bytes, access, flags, -1, 0);
    if (p == MAP_FAILED) {
        fprintf(stderr, "the upstream needs %zu bytes of address space: %s\n", bytes,
                strerror(errno));
        exit(STATUS_TROUBLE);
    }
    return p;
}

void sparse_start(void)
{
    memset(used, 0, sizeof used);
    turn = 0;
}

char *sparse_take(size_t bytes)
{
    if (lanes == NULL) {
        lanes = map_or_die(NULL, LANES * LANE_DISTANCE, PROT_NONE);
        for (size_t i = 0; i < LANES; i++)
            map_or_die(lanes + i * LANE_DISTANCE, LANE_BYTES, PROT_READ | PROT_WRITE);
    }
    const size_t lane = turn++ * 3 % LANES, room = rounded(bytes, 16) + GAP_BYTES;
    const bool is_apart = bytes >= LARGE_BYTES || room > LANE_BYTES - used[lane];
    char *const p = is_apart ? map_or_die(NULL, room, PROT_READ | PROT_WRITE)
                             : lanes + lane * LANE_DISTANCE + used[lane];
    /* Unless what follows is poisoned, ASan cannot poison the last few bytes. */
    shadow_poison(p + bytes / 8 * 8, room - bytes / 8 * 8);
    shadow_unpoison(p + bytes / 8 * 8, bytes % 8);
    if (!is_apart) {
        used[lane] += room;
        shadow_unpoison(p, bytes);
    }
    return p;
}

void sparse_give(char *p, size_t bytes)
{
    const size_t room = rounded(bytes, 16) + GAP_BYTES;
    if (is_inside(p, 1, lanes, LANES * LANE_DISTANCE)) {
        shadow_poison(p, bytes);
        return;
    }
    shadow_unpoison(p + bytes / 8 * 8, room - bytes / 8 * 8);
    munmap(p, room);
}
