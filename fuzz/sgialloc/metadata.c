/* See metadata.h. */
#include "metadata.h"

#include "../interpreter/failures.h"
#include "locks.h"
#include "pool_upstream.h"

#include <stdarg.h>

static struct {
    void **at;
    size_t count, room;
} out;

static void expect_no_lock(const char *call)
{
    if (tested.cached && pool_lock_is_held())
        broken("lock", "a pool with thread caches calls %s under its lock", call);
}

WRAPPED(void *, calloc, size_t count, size_t size)
{
    preemption_point((struct action){.what = "calloc"});
    interleaving_point();
    if (!callback_begin())
        return __real_calloc(count, size);
    expect_no_lock("calloc");
    const bool fails = !upstream_is_spared && calloc_must_fail();
    tested.lacked_memory |= fails;
    upstream.refusals += fails;
    out.at = with_room(out.at, &out.room, out.count + 1, sizeof *out.at);
    callback_end(true);
    if (fails) {
        note_refusal(0);
        errno = ENOMEM;
        return NULL;
    }
    void *const p = __real_calloc(count, size);
    out.at[out.count++] = p;
    return p;
}

NO_SANITIZE void metadata_forget(const void *p)
{
    for (size_t i = out.count; i-- > 0;)
        if (out.at[i] == p)
            out.at[i] = out.at[--out.count];
}

WRAPPED(void, free, void *p)
{
    if (out.count != 0 && callback_begin()) {
        expect_no_lock("free");
        metadata_forget(p);
        callback_end(true);
    }
    __real_free(p);
}

/* Its notice that it lacks memory is due, and would look like a finding. */
WRAPPED(PRINTF_LIKE(1) void, sgi_say, const char *format, ...)
{
    char text[1024];
    const int error = errno;
    va_list args;
    va_start(args, format);
    vsnprintf(text, sizeof text, format, args);
    va_end(args);
    errno = error;
    if (!tested.lacked_memory || strstr(text, " memory") == NULL)
        __real_sgi_say("%s", text);
}

void metadata_check_returned(void)
{
    if (out.count != 0)
        broken("lost", "the destroyed pool has not freed %zu blocks that it had from calloc",
               out.count);
}

void metadata_free_all(void)
{
    while (out.count != 0)
        __real_free(out.at[--out.count]);
}
