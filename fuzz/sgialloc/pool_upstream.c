/* See pool_upstream.h. */
#include "pool_upstream.h"

#include "../interpreter/shadow.h"
#include "caches.h"
#include "locks.h"
#include "steps.h"

struct upstream_log upstream_log;

_Thread_local bool was_refused_the_least, has_made_room;

void note_refusal(size_t bytes)
{
    enum { SLACK_BYTES = 16384 };
    const struct request *const r = request_running();
    has_made_room = false;
    if (r != NULL && bytes / 2 > r->bytes + r->align + SLACK_BYTES / 2)
        return;
    was_refused_the_least = true;
    steps_excuse(false);
}

static void note(struct upstream_call call)
{
    struct upstream_log *const log = &upstream_log;
    if (log->on) {
        log->at = with_room(log->at, &log->room, log->count + 1, sizeof call);
        log->at[log->count++] = call;
    }
}

static void check_call(const void *ctx, size_t bytes)
{
    if (ctx != &upstream_log)
        broken("upstream", "the upstream was called without its ctx");
    if (bytes == 0 || (bytes > HALF && !(bytes == ANY_SIZE && tested.is_default)))
        broken("upstream", "the upstream was given the size %zu", bytes);
    if (tested.pool != NULL && (tested.options & POOL_SHARED) && !tested.cached && !lock_is_held())
        broken("lock", "a shared pool called its upstream without the lock");
    if (tested.cached && lock_is_held())
        broken("lock", "a pool with thread caches called its upstream under the lock");
}

static void check_return(const void *ctx, const char *p, size_t bytes)
{
    check_call(ctx, bytes);
    const struct region *const region = upstream_returned(p, bytes);
    caches_check_return(p, region->bytes);
    if (region->has_mutex)
        broken("lock", "a mutex went back to the upstream without being destroyed");
    if (!shadow_is_addressable(p, region->bytes))
        broken("poison", "%zu bytes went back to the upstream still poisoned", region->bytes);
}

static bool begin(void)
{
    preemption_point((struct action){.what = "a call of the upstream"});
    interleaving_point();
    return callback_begin();
}

static char *end(bool from_library, struct upstream_call call)
{
    note(call);
    if (call.kind != CALL_DEALLOCATE && call.result == NULL)
        note_refusal(call.bytes);
    callback_end(from_library);
    return call.result;
}

static void *allocate(void *ctx, size_t bytes)
{
    const bool from_library = begin();
    check_call(ctx, bytes);
    char *const p = upstream_allocate(bytes, 1);
    return end(from_library, (struct upstream_call){CALL_ALLOCATE, NULL, 0, bytes, p});
}

static void deallocate(void *ctx, void *p, size_t bytes)
{
    const bool from_library = begin();
    check_return(ctx, p, bytes);
    upstream_deallocate(p, bytes);
    has_made_room = true;
    end(from_library, (struct upstream_call){CALL_DEALLOCATE, p, bytes, 0, NULL});
}

static void *reallocate(void *ctx, void *p, size_t old_bytes, size_t bytes)
{
    const bool from_library = begin();
    check_call(ctx, bytes);
    check_return(ctx, p, old_bytes);
    char *const moved = upstream_reallocate(p, old_bytes, bytes);
    return end(from_library, (struct upstream_call){CALL_REALLOCATE, p, old_bytes, bytes, moved});
}

void *pool_upstream_malloc(size_t bytes)
{
    return allocate(&upstream_log, bytes);
}

void *pool_upstream_realloc(void *p, size_t bytes)
{
    return reallocate(&upstream_log, p, ANY_SIZE, bytes);
}

void pool_upstream_free(void *p)
{
    deallocate(&upstream_log, p, ANY_SIZE);
}

sgi_upstream pool_upstream_start(void)
{
    upstream_log.on = false;
    upstream_log.first = upstream_log.count = 0;
    return (sgi_upstream){allocate, deallocate,
                          tested.options & POOL_NO_REALLOCATE ? NULL : reallocate, &upstream_log};
}
