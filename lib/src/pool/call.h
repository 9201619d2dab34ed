/* A call of the program, of any kind and either family, and what each attempt at it has in common:
 * the limit on sizes, injected failures, the handler and the recording. */
#ifndef SGI_CALL_H
#define SGI_CALL_H

#include "../checks/ledger.h"
#include "../levels/first_level.h"

struct call {
    sgi_pool *pool;
    struct claim old;    /* its pointer is NULL if the call allocates */
    struct claim wanted; /* its size is 0 if the call frees */
    bool begun;
    enum fate fate;
    size_t name; /* of the old block, in the recording */
};

/* The call that the function which uses this is serving. */
#define THIS_CALL(pool, old, old_bytes, bytes, align, unsized)                                     \
    (struct call)                                                                                  \
    {                                                                                              \
        pool, {old,    old_bytes, align, unsized, (bytes) == 0 ? "free" : "resize",                \
               CALLER, THIS_FRAME},                                                                \
            {NULL, bytes, align, unsized, NULL, CALLER, THIS_FRAME}, false, FATE_NONE, 0           \
    }

static inline bool call_only_frees(const struct call *call)
{
    return call->old.p != NULL && call->wanted.bytes == 0;
}

/* Each frame of ours is one more line in a tool's stacks. */
#define NO_FRAME __attribute__((always_inline)) static inline

/* False, with ENOMEM, if no block can be that large. */
NO_FRAME bool call_begin(struct call *call)
{
    const size_t bytes = call->wanted.bytes, align = call->wanted.align;
    call->begun = true;
    if (bytes > MAX_REQUEST || (align > 1 && bytes + align > MAX_REQUEST)) {
        errno = ENOMEM;
        return false;
    }
    if (HAS_CHECKS && call->pool->recorded && call->old.p != NULL) {
        mark_own_work(call->pool->tools);
        call->name = sgi_hooks.recorded_name(call->old.p);
        mark_own_work_done(call->pool->tools);
    }
    if (HAS_CHECKS && call->pool->observed && (call->old.p == NULL || bytes > call->old.bytes))
        call->fate = sgi_hooks.fate();
    return true;
}

/* Whether to make an attempt: the first, or after a failed one the next. */
NO_FRAME bool call_attempts(struct call *call)
{
    bool more = call->begun ? sgi_oom_retry(call->pool, call->wanted.bytes) : call_begin(call);
    while (more && is_doomed(&call->fate))
        more = sgi_oom_retry(call->pool, call->wanted.bytes);
    return more;
}

/* A free must be recorded before another thread can be given the address. */
static inline void call_record(const struct call *call)
{
    const struct claim *const block = &call->wanted;
    if (!HAS_CHECKS || !call->pool->recorded)
        return;
    mark_own_work(call->pool->tools);
    if (call->old.p == NULL)
        sgi_hooks.record_allocate(block->p, block->bytes, block->align);
    else if (call_only_frees(call))
        sgi_hooks.record_deallocate(
            call->old.p); /* NOLINT(clang-analyzer-unix.Malloc): not yet freed */
    else
        sgi_hooks.record_reallocate(call->name, (uintptr_t)call->old.p, block->p, block->bytes);
    mark_own_work_done(call->pool->tools);
}

#endif
