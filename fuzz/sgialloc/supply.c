/* See supply.h. */
#include "supply.h"

#include "../run/probe.h"
#include "locks.h"
#include "meanwhile.h"

struct supply_log supply_log;

static void note(struct supply_call call)
{
    struct supply_log *const log = &supply_log;
    if (log->on) {
        log->at = with_room(log->at, &log->room, log->count + 1, sizeof call);
        log->at[log->count++] = call;
    }
}

static void check_call(const void *ctx, size_t bytes)
{
    if (ctx != &supply_log)
        broken("upstream", "the upstream was called without its ctx");
    if (bytes == 0 || (bytes > HALF && !(bytes == ANY_SIZE && tested.is_default)))
        broken("upstream", "the upstream was given the size %zu", bytes);
    if (tested.pool != NULL && (tested.options & POOL_SHARED) && !tested.cached && !lock_is_held())
        broken("lock", "a shared pool called its upstream without the lock");
}

static void check_return(const void *ctx, const char *p, size_t bytes)
{
    check_call(ctx, bytes);
    const struct region *const region = upstream_returned(p, bytes);
    if (region->has_mutex)
        broken("lock", "a mutex went back to the upstream without being destroyed");
    if (!probe_all_open(p, region->bytes))
        broken("poison", "%zu bytes went back to the upstream still poisoned", region->bytes);
}

static bool begin(void)
{
    meanwhile_point();
    return callback_begin();
}

static char *end(bool from_library, struct supply_call call)
{
    note(call);
    callback_end(from_library);
    return call.result;
}

static void *allocate(void *ctx, size_t bytes)
{
    const bool from_library = begin();
    check_call(ctx, bytes);
    char *const p = upstream_allocate(bytes, 1);
    return end(from_library, (struct supply_call){CALL_ALLOCATE, NULL, 0, bytes, p});
}

static void deallocate(void *ctx, void *p, size_t bytes)
{
    const bool from_library = begin();
    check_return(ctx, p, bytes);
    upstream_deallocate(p, bytes);
    end(from_library, (struct supply_call){CALL_DEALLOCATE, p, bytes, 0, NULL});
}

static void *reallocate(void *ctx, void *p, size_t old_bytes, size_t bytes)
{
    const bool from_library = begin();
    check_call(ctx, bytes);
    check_return(ctx, p, old_bytes);
    char *const moved = upstream_reallocate(p, old_bytes, bytes);
    return end(from_library, (struct supply_call){CALL_REALLOCATE, p, old_bytes, bytes, moved});
}

void *supply_malloc(size_t bytes)
{
    return allocate(&supply_log, bytes);
}

void *supply_realloc(void *p, size_t bytes)
{
    return reallocate(&supply_log, p, ANY_SIZE, bytes);
}

void supply_free(void *p)
{
    deallocate(&supply_log, p, ANY_SIZE);
}

sgi_upstream supply_start(void)
{
    supply_log.on = false;
    supply_log.first = supply_log.count = 0;
    return (sgi_upstream){allocate, deallocate,
                          tested.options & POOL_NO_REALLOCATE ? NULL : reallocate, &supply_log};
}
