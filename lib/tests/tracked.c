/* See tracked.h. */
#include "tracked.h"

#include <stdio.h>

struct diary diary;
static bool alive[1 << 16];

static bool build(void *ctx, struct tracked *at, int value)
{
    assert_ptr_equal(ctx, &diary);
    if (diary.fail_in != 0 && --diary.fail_in == 0) {
        errno = HOOK_ERROR;
        return false;
    }
    *at = (struct tracked){value, ++diary.built, 0};
    assert_true((size_t)at->serial < COUNT(alive));
    alive[at->serial] = true;
    diary.live++;
    return true;
}

static bool init(void *ctx, void *at)
{
    return build(ctx, at, DEFAULT_VALUE);
}

static bool copy(void *ctx, void *at, const void *from)
{
    const struct tracked *const source = from;
    assert_true(source->serial == 0 || alive[source->serial]);
    return build(ctx, at, source->value);
}

static void destroy(void *ctx, void *at)
{
    const struct tracked *const object = at;
    assert_ptr_equal(ctx, &diary);
    assert_in_range(object->serial, 1, diary.built);
    assert_true(alive[object->serial]);
    alive[object->serial] = false;
    diary.live--;
    const size_t used = strlen(diary.ends);
    (void)snprintf(diary.ends + used, sizeof diary.ends - used, "%d ", object->serial);
    errno = EBADF; /* must not hide the constructor's */
}

const sgi_type tracked_type = {
    sizeof(struct tracked), _Alignof(struct tracked), init, copy, destroy, &diary};
