/* See requests.h. */
#include "requests.h"

#include "../interpreter/shadow.h"
#include "../interpreter/threads.h"
#include "caches.h"
#include "calls.h"
#include "heap_check.h"
#include "heap_walk.h"
#include "locks.h"
#include "model.h"
#include "pass_through.h"
#include "pool_upstream.h"
#include "recording.h"

/* Red zones and headers may be tuned, so a request within a page of the largest may fail at once.
 */
enum { MOST_ZONE_BYTES = 4096, FAR_BYTES = 256, ANY_ALIGN = _Alignof(max_align_t) };

/* What a block takes from the levels, unless checks are full. */
NO_SANITIZE static size_t plain_bytes(size_t bytes, size_t align)
{
    if (align > MALLOC_ALIGN)
        return bytes + align;
    return bytes <= LARGEST_SMALL && align > STEP ? rounded(bytes, align) : bytes;
}

/* A block of <sgi/malloc.h> that has a header lies in a plain one; with caches, in the upstream's.
 */
static size_t wrapped_bytes(size_t bytes, size_t align)
{
    return rounded(bytes + (bytes == 0), MALLOC_ALIGN) + (align > ANY_ALIGN ? align : ANY_ALIGN);
}

/* The errno of a request that must fail at once, or 0. */
NO_SANITIZE static int error_at_once(size_t bytes, size_t align)
{
    if (align == 0 || (align & (align - 1)) != 0)
        return EINVAL;
    if (bytes == 0)
        return UNTOUCHED_ERRNO;
    return bytes > HALF || plain_bytes(bytes, align) > HALF ? ENOMEM : 0;
}

/* Such a block may be empty. Its header may make it too large, which only an attempt must show. */
NO_SANITIZE static int error_for(const struct request *r)
{
    if (!is_unsized(r->block))
        return error_at_once(r->bytes, r->align);
    return error_at_once(1, r->align) == EINVAL ? EINVAL : r->bytes > HALF ? ENOMEM : 0;
}

/* ---- The fast path serves a call if it can, and only if nothing else must see the call ---- */

static _Thread_local struct {
    enum { EITHER, INLINE, SLOW } way;
    size_t slow_calls;
} due;

NO_SANITIZE static void foresee(const struct block *block, bool frees)
{
    const size_t bytes = block->bytes, align = block->align;
    const bool natural = align <= STEP || (align == MALLOC_ALIGN && bytes % align == 0);
    due.slow_calls = slow_calls;
    due.way = EITHER;
    caches_note_heap_size();
    if (tested.is_opaque || is_unsized(block))
        return;
    if (error_at_once(bytes, align) != 0 || !natural)
        due.way = SLOW;
    else if (!tested.cached)
        due.way = tested.inline_lists && is_small(bytes) && (frees || walk_has_listed(bytes))
                      ? INLINE
                      : SLOW;
}

NO_SANITIZE static void check_way(const char *what)
{
    if (due.way == SLOW && slow_calls == due.slow_calls)
        broken("fast-path", "%s bypassed the library", what);
    if (due.way == INLINE && slow_calls != due.slow_calls)
        changed("cost", "fuzz/sgialloc/requests.c", "%s called the library, with no need", what);
    due.way = EITHER;
}

/* ---- Failures ---- */

static bool may_fail(size_t bytes, size_t align)
{
    return error_at_once(bytes, align) != 0 ||
           ((tested.checks == CHECKS_FULL || tested.is_default) &&
            bytes + align > HALF - MOST_ZONE_BYTES);
}

void check_handler_call(size_t bytes)
{
    const struct request *const r = request_running();
    if (r != NULL && error_for(r) != 0)
        broken("handler", "the handler ran for a request that is empty or impossible");
    if (r != NULL && bytes != r->bytes)
        broken("handler", "the handler was told %zu bytes for a request of %zu", bytes, r->bytes);
    if (lock_is_held())
        broken("lock", "the handler runs under a lock");
}

static void attempt_failed(const struct request *r)
{
    check_way("a request");
    caches_note_heap_size();
    if (error_for(r) != 0)
        return;
    const size_t bytes = (is_unsized(r->block) ? wrapped_bytes : plain_bytes)(r->bytes, r->align);
    model_follow_request(r->resizes ? r->block : NULL, bytes, NULL);
    if (tested.cached && !was_refused_the_least && !may_fail(r->bytes, r->align))
        broken("failure",
               "a request for %zu bytes failed, and the pool had asked only for far more",
               r->bytes);
    if (tested.cached && has_made_room && is_pooled_size(bytes) && !is_unsized(r->block) &&
        !tested.lacked_memory && !tested.disturbed && !may_fail(r->bytes, r->align))
        broken("failure", "a request for %zu bytes gave memory back, and then did not ask again",
               r->bytes);
    was_refused_the_least = false;
    if (r->resizes && is_unsized(r->block) && r->bytes <= r->block->bytes &&
        tested.checks < CHECKS_FULL)
        broken("failure", "sgi_realloc failed to shrink a block of %zu bytes", r->block->bytes);
    if ((bytes <= LARGEST_SMALL || tested.cached) && !may_fail(r->bytes, r->align) &&
        !tested.disturbed)
        threads_reaped();
    if (!may_fail(r->bytes, r->align) && check_is_due())
        check_after_failure(bytes, is_unsized(r->block));
}

static void refused(const struct request *r, int error)
{
    const int at_once = error_for(r), right = at_once != 0 ? at_once : ENOMEM;
    if (error != right && !r->jumped)
        broken("errno", "a request for %zu bytes left errno %d, not %d%s", r->bytes, error, right,
               right == UNTOUCHED_ERRNO ? " as it was: 0 bytes is no failure" : "");
    if (!r->resizes)
        r->block->family->deallocate(r->block); /* of NULL, which must do nothing */
}

/* ---- Blocks ---- */

/* The header's last word, inverted, is the carrier's alignment plus the block's offset, less one.
 * Returns the carrier's bytes. A block that is resized in place keeps its old alignment. */
NO_SANITIZE static size_t find_header(struct block *block)
{
    const size_t word = ~(uintptr_t)shadow_peek(block->p - sizeof(size_t));
    size_t align = ANY_ALIGN;
    while (align <= word / 2)
        align *= 2;
    block->span = block->p - (word + 1 - align);
    return wrapped_bytes(caches_bytes_in_header(block), align);
}

NO_SANITIZE static void find_span(struct block *block)
{
    const bool unsized = is_unsized(block);
    size_t bytes = plain_bytes(block->bytes, block->align);
    if (tested.checks == CHECKS_FULL) {
        walk_find_carrier(block);
        block_note_written(block, block->span_bytes - block->bytes); /* its red zones */
        return;
    }
    const bool has_header = unsized && caches_headerless_bytes(block->p) == 0;
    if (has_header)
        bytes = find_header(block);
    else
        block->span =
            !unsized && block->align > MALLOC_ALIGN ? shadow_peek(block->p - STEP) : block->p;
    block->is_in_chunk =
        has_header ? is_small(bytes) && !tested.cached : unsized || is_pooled_size(bytes);
    if (!block->is_in_chunk)
        block->span_bytes = bytes;
    else if (!has_header && (unsized || !is_small(bytes)))
        block->span_bytes = caches_headerless_bytes(block->span);
    else
        block->span_bytes = rounded(bytes, STEP);
    if (!is_inside(block->p, block->bytes, block->span, block->span_bytes))
        broken("outside", "a block of %zu bytes at %s sticks out of the block that carries it",
               block->bytes, place_of(block->p));
}

NO_SANITIZE static void served(const struct request *r, struct block *block)
{
    static uintptr_t last;
    was_refused_the_least = false;
    const struct block *const old = r->resizes ? r->block : NULL;
    if (error_for(r) != 0)
        broken("size", "a request for %zu bytes with alignment %zu must return NULL, but got %s",
               r->bytes, r->align, place_of(block->p));
    if (r->given_up)
        broken("handler", "a request went on after its handler gave up");
    if ((block->bytes % 16 == 0 || is_unsized(block)) && (uintptr_t)block->p % MALLOC_ALIGN != 0)
        broken("alignment", "a block of %zu bytes at %s is not on a %d-byte boundary", block->bytes,
               place_of(block->p), MALLOC_ALIGN);
    check_way("a request");
    if (tested.is_recorded)
        recording_expect(old != NULL ? OP_REALLOC : OP_ALLOC, block);
    if (tested.is_opaque) {
        pass_through_check_served(block);
        return;
    }
    find_span(block);
    model_follow_request(old, plain_bytes(r->bytes, r->align), block->span);
    progress->figures[FAR] +=
        live.count != 0 && (uintptr_t)block->p - last + FAR_BYTES > 2 * (size_t)FAR_BYTES;
    last = (uintptr_t)block->p;
    if (tested.cached && block->is_in_chunk && !is_unsized(block)) {
        if (old != NULL && old->p != block->p && old->span_bytes == block->span_bytes &&
            old->is_in_chunk)
            changed("cost", "fuzz/sgialloc/requests.c", "a block moved within its size class");
    }
    if (tested.cached && block->is_in_chunk)
        caches_check_growth(block, old != NULL);
    caches_note_heap_size();
}

NO_SANITIZE static void freed(const struct block *block)
{
    check_way("a free");
    caches_note_heap_size();
    pass_through_check_freed(block);
    if (tested.is_recorded)
        recording_expect(OP_FREE, &(struct block){.serial = block->serial});
    model_follow_free(block->span, block->span_bytes);
}

void requests_offer(struct inspector *hooks)
{
    hooks->may_fail = may_fail;
    hooks->calling = foresee;
    hooks->attempt_failed = attempt_failed;
    hooks->refused = refused;
    hooks->served = served;
    hooks->freed = freed;
}
