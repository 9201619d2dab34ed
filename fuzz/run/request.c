/* One call of the library, judged. A request is a series of attempts with the handler between
 * them. Each attempt is settled as soon as it is known to be over: when the handler is entered, or
 * when the call returns. So the handler's own calls find the model up to date. */
#include "../sgialloc/census.h"
#include "../sgialloc/model.h"

#include <setjmp.h>

enum { UNTOUCHED_ERRNO = EILSEQ, MOST_ZONE_BYTES = 64 };

struct request {
    size_t bytes, align;
    const struct block *resized; /* or NULL */
    bool handled, given_up, jumped;
    jmp_buf way_out;
    struct request *outer;
};

static struct request *innermost;

/* What a block takes from the levels, unless checks are full. */
static size_t plain_bytes(size_t bytes, size_t align)
{
    if (align > MALLOC_ALIGN)
        return bytes + align;
    return bytes <= LARGEST_SMALL && align > STEP ? rounded(bytes, align) : bytes;
}

static void find_span(struct block *block)
{
    if (world.checks == CHECKS_FULL) {
        census_find_carrier(block);
        return;
    }
    const size_t bytes = plain_bytes(block->bytes, block->align);
    const bool pooled = bytes <= LARGEST_SMALL && !(world.options & POOL_USE_MALLOC);
    block->span = block->align > MALLOC_ALIGN ? probe_peek(block->p - STEP) : block->p;
    block->span_bytes = pooled ? rounded(bytes, STEP) : bytes;
}

/* ---- The fast path serves a call if it can, and only if nothing else must see the call ---- */

static bool is_for_fast_path(size_t bytes, size_t align)
{
    return 1 <= bytes && bytes <= LARGEST_SMALL && __builtin_popcountll(align) == 1 &&
           (align <= STEP || (align == MALLOC_ALIGN && bytes % align == 0));
}

static bool can_pop(size_t bytes, size_t align)
{
    if (!is_for_fast_path(bytes, align))
        return false;
    return world.cached ? *sgi_impl_bins[(bytes - 1) / STEP].top != NULL
                        : world.inline_lists && model.lists[(bytes - 1) / STEP].count != 0;
}

static bool can_push(size_t bytes, size_t align)
{
    if (!is_for_fast_path(bytes, align))
        return false;
    const struct sgi_impl_bin *const bin = &sgi_impl_bins[(bytes - 1) / STEP];
    return world.cached ? bin->top != bin->limit : world.inline_lists;
}

static void expect_inline(bool due, size_t slow_calls_before, const char *what)
{
    if (due != (slow_calls == slow_calls_before))
        broken("fast-path", "%s %s", what,
               due ? "that inline code could serve called the library" : "bypassed the library");
}

/* ---- Attempts ---- */

static void follow_model(const struct request *r, const char *span)
{
    const char *const due = r->resized != NULL
                                ? model_resize(r->resized->p, r->resized->bytes, r->bytes)
                                : model_allocate(plain_bytes(r->bytes, r->align));
    if (span == NULL && due != NULL)
        broken("failure", "a request for %zu bytes failed, though the block at %s was to be had",
               r->bytes, place_of(due));
    upstream_expect_no_more(
        r->handled ? "the retry should use the blocks and the chunk that the handler left"
                   : "the request needed no further call");
    if (span != due)
        broken("model", "a request for %zu bytes got %s, but should get %s", r->bytes,
               place_of(span), place_of(due));
}

static void settle_failure(const struct request *r)
{
    const bool zones_overflow =
        world.checks == CHECKS_FULL && r->bytes + r->align > HALF - MOST_ZONE_BYTES;
    if (r->resized != NULL && world.check_due)
        census_check_block(r->resized, "after a failed reallocate");
    if (world.exact)
        follow_model(r, NULL);
    else if (!upstream_forget() && !zones_overflow)
        broken("failure", "a request for %zu bytes failed with no refusal from the upstream",
               r->bytes);
    if (plain_bytes(r->bytes, r->align) <= LARGEST_SMALL)
        threads_reaped();
    if (world.check_due)
        check_after_failure(plain_bytes(r->bytes, r->align));
}

static void settle_success(const struct request *r, struct block *block)
{
    if (r->given_up)
        broken("handler", "a request went on after its handler gave up");
    const struct region *const region = upstream_region_of(block->p);
    if (region == NULL || !is_inside(block->p, block->bytes, region->start, region->bytes))
        broken("outside", "a block of %zu bytes at %s is not inside memory from the upstream",
               block->bytes, place_of(block->p));
    block_check_alignment(block);
    find_span(block);
    if (!is_inside(block->p, block->bytes, block->span, block->span_bytes))
        broken("outside", "a block of %zu bytes at %s sticks out of the block that carries it",
               block->bytes, place_of(block->p));
    if (world.exact)
        follow_model(r, block->span);
    else
        upstream_forget();
}

/* ---- The handler's side ---- */

/* The errno of a request that must fail at once, or 0. */
static int error_at_once(const struct request *r)
{
    if (__builtin_popcountll(r->align) != 1)
        return EINVAL;
    if (r->bytes == 0)
        return UNTOUCHED_ERRNO;
    return r->bytes > HALF || plain_bytes(r->bytes, r->align) > HALF ? ENOMEM : 0;
}

struct request *request_interrupted(size_t bytes)
{
    struct request *const r = innermost;
    if (r == NULL || r->given_up || error_at_once(r) != 0)
        broken("handler", "the handler ran %s",
               r == NULL     ? "outside any request"
               : r->given_up ? "again after it gave up"
                             : "for a request that is empty or impossible");
    if (bytes != r->bytes)
        broken("handler", "the handler was told %zu bytes for a request of %zu", bytes, r->bytes);
    if (lock_is_held())
        broken("lock", "the handler runs under the pool's lock");
    settle_failure(r);
    r->handled = true;
    return r;
}

void request_give_up(struct request *request)
{
    request->given_up = true;
}

void request_jump_out(struct request *request)
{
    request->given_up = request->jumped = true;
    longjmp(request->way_out, 1);
}

/* ---- Whole requests ---- */

static void judge_null(const struct request *r, int error)
{
    const int at_once = error_at_once(r), due = at_once != 0 ? at_once : ENOMEM;
    if (at_once != 0 || r->given_up)
        upstream_expect_no_more(at_once != 0 ? "an empty or impossible request must end at once"
                                             : "the handler gave up");
    else if (handler_is_set())
        broken("handler", "a request for %zu bytes failed without running the handler", r->bytes);
    else
        settle_failure(r);
    if (error != due && !r->jumped)
        broken("errno", "a request for %zu bytes left errno %d, not %d%s", r->bytes, error, due,
               due == UNTOUCHED_ERRNO ? " as it was: 0 bytes is no failure" : "");
    progress->figures[FAILURES] += r->bytes != 0;
}

static char *make_call(struct request *r, const struct block *block, bool resize)
{
    if (setjmp(r->way_out) != 0)
        return NULL;
    errno = UNTOUCHED_ERRNO;
    return resize ? call_reallocate(block, r->bytes) : call_allocate(block);
}

static char *attempt(struct request *r, const struct block *block, bool resize)
{
    r->outer = innermost;
    innermost = r;
    char *const p = make_call(r, block, resize);
    innermost = r->outer;
    if (p != NULL && error_at_once(r) != 0)
        broken("size", "a request for %zu bytes with alignment %zu must return NULL, but got %s",
               r->bytes, r->align, place_of(p));
    return p;
}

struct block *request_block(struct block wanted)
{
    struct request r = {.bytes = wanted.bytes, .align = wanted.align};
    if (wanted.call == ARRAY && __builtin_mul_overflow(wanted.count, wanted.bytes, &r.bytes))
        r.bytes = SIZE_MAX;
    const bool pops = can_pop(r.bytes, r.align);
    const size_t calls = slow_calls;
    const struct forecast forecast = forecast_allocate(r.bytes, r.align);
    wanted.p = attempt(&r, &wanted, false);
    expect_inline(pops, calls, "a request");
    if (wanted.p == NULL) {
        judge_null(&r, errno);
        call_deallocate(&wanted); /* which must do nothing */
        return NULL;
    }
    struct block *const block = block_new(wanted);
    block->bytes = r.bytes;
    settle_success(&r, block);
    forecast_check(&forecast, block->p);
    block_add(block);
    block_fill(block);
    return block;
}

static void follow_free(const struct block *block)
{
    block_remove(block);
    if (!world.exact) {
        upstream_forget();
        return;
    }
    model_free(block->span, block->span_bytes);
    upstream_expect_no_more("the free needed no further call");
}

void request_resize(struct block *block, size_t bytes)
{
    const struct block old = *block;
    struct request r = {.bytes = bytes, .align = 1, .resized = old.p != NULL ? &old : NULL};
    block->busy = true;
    char *const p = attempt(&r, &old, true);
    const int error = errno;
    block->busy = false;
    if (p == NULL && old.p != NULL && bytes == 0) {
        if (error == ENOMEM)
            broken("errno", "resizing to 0 bytes was taken for a failure");
        follow_free(block);
        block->p = NULL;
    } else if (p == NULL) {
        judge_null(&r, error);
    } else {
        if (old.p != NULL && old.p != p && world.cached && old.span_bytes == rounded(bytes, STEP) &&
            bytes <= LARGEST_SMALL)
            broken("model", "a block moved, though it stayed in its size class");
        block->p = p;
        block->bytes = bytes;
        settle_success(&r, block);
        if (old.p != NULL)
            block_check_contents(block, least_of(old.bytes, bytes), "after reallocate");
        else
            block_add(block);
        block_fill(block);
    }
}

void request_free(struct block *block)
{
    if (block->p != NULL)
        block_check_contents(block, block->bytes, "before its free");
    const bool pushes = block->p == NULL || can_push(block->bytes, block->align);
    const size_t calls = slow_calls;
    const struct forecast forecast =
        forecast_free(block->p != NULL ? block->bytes : 0, block->align);
    call_deallocate(block);
    expect_inline(pushes, calls, "a free");
    forecast_check(&forecast, NULL);
    if (block->p != NULL)
        follow_free(block);
    block_delete(block);
}

void request_trim(void)
{
    const size_t before = census_heap_bytes();
    const size_t told = sgi_pool_trim(world.pool);
    if (told != before - census_heap_bytes())
        broken("trim", "trim returned %zu, but heap_bytes went from %zu to %zu", told, before,
               census_heap_bytes());
    threads_reaped();
    if (world.check_due)
        check_after_trim();
    if (world.exact) {
        model_trim();
        upstream_expect_no_more("trim had no other chunk to give back");
    }
    upstream_forget();
}
