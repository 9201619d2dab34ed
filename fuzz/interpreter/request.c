/* See request.h. */
#include "request.h"

#include "../scheduler/scheduler.h"
#include "subject.h"
#include "upstream.h"
#include "verdict.h"

struct handler_state handler_state;
bool uses_slack;
size_t trace_choice;
_Thread_local size_t block_choice;

static _Thread_local struct request *innermost;

NO_SANITIZE static size_t asked_bytes(const struct block *block)
{
    return block->bytes - block->slack_bytes;
}

/* ---- The subject's own families ---- */

NO_SANITIZE static void *allocate(const struct block *wanted)
{
    return subject.allocate(wanted->bytes);
}

NO_SANITIZE static void deallocate(const struct block *block)
{
    if (subject.deallocate != NULL)
        subject.deallocate(block->p, asked_bytes(block));
}

static void *reallocate(const struct block *block, size_t bytes)
{
    if (block->p == NULL && !inspector.takes_null)
        return subject.allocate(bytes);
    return subject.reallocate(block->p, asked_bytes(block), bytes);
}

static void *allocate_aligned(const struct block *wanted)
{
    return subject.allocate_aligned(wanted->bytes, wanted->align);
}

static void deallocate_aligned(const struct block *block)
{
    if (subject.deallocate_aligned != NULL)
        subject.deallocate_aligned(block->p, asked_bytes(block), block->align);
    else
        deallocate(block);
}

const struct family plain_family = {allocate, deallocate, reallocate},
                    aligned_family = {allocate_aligned, deallocate_aligned, reallocate};

/* ---- Attempts ---- */

static bool may_fail(const struct request *r)
{
    return r->bytes == 0 || r->bytes > HALF || subject.own_memory ||
           (inspector.may_fail != NULL && inspector.may_fail(r->bytes, r->align));
}

static void take_back(const struct request *r)
{
    if (!r->resizes)
        return;
    block_receive(r->block);
    block_check_contents(r->block, r->block->bytes, "after a failed reallocate");
}

static void settle_failure(const struct request *r)
{
    if (upstream.refusals == r->refusals && !may_fail(r))
        broken("failure", "a request for %zu bytes failed with no refusal from the upstream",
               r->bytes);
    if (inspector.attempt_failed != NULL)
        inspector.attempt_failed(r);
}

struct request *request_running(void)
{
    return innermost;
}

void request_suspend(struct request *request)
{
    take_back(request);
    settle_failure(request);
    request->handled = true;
}

NO_SANITIZE void request_resume(struct request *request)
{
    request->refusals = upstream.refusals;
    if (request->resizes)
        block_hand_back(request->block);
}

NO_SANITIZE static char *make_call(const struct request *r, bool resize)
{
    const struct family *const family = r->block->family;
    block_choice = r->block->choice;
    errno = UNTOUCHED_ERRNO;
    return resize ? family->reallocate(r->block, r->bytes) : family->allocate(r->block);
}

static char *call_with_way_out(struct request *r, bool resize)
{
    jmp_buf way_out;
    r->way_out = &way_out;
    char *volatile p = NULL;
    if (setjmp(way_out) == 0)
        p = make_call(r, resize);
    r->way_out = NULL;
    return p;
}

NO_SANITIZE static void count_call(void)
{
    live.calls++;
    progress->work++;
}

NO_SANITIZE static void announce_call(const struct block *block, bool frees)
{
    if (inspector.calling != NULL)
        inspector.calling(block, frees);
}

static void judge_null(const struct request *r, int error)
{
    take_back(r);
    if (!r->given_up && handler_is_set() && !may_fail(r))
        broken("handler", "a request for %zu bytes failed without running the handler", r->bytes);
    if (!r->given_up)
        settle_failure(r);
    if (inspector.refused != NULL)
        inspector.refused(r, error);
    progress->figures[FAILURES] += r->bytes != 0;
}

NO_SANITIZE static char *attempt(struct request *r, bool resize)
{
    count_call();
    r->outer = innermost;
    innermost = r;
    request_resume(r);
    char *const p = handler_is_set() ? call_with_way_out(r, resize) : make_call(r, resize);
    const int error = errno;
    innermost = r->outer;
    if (handler_state.restore != NULL)
        handler_state.restore();
    if (p != NULL && r->bytes > HALF)
        broken("size", "a request for %zu bytes must fail, but got %s", r->bytes, place_of(p));
    errno = error;
    return p;
}

NO_SANITIZE static void settle_success(const struct request *r, struct block *block, char *p)
{
    block->p = p;
    block->bytes = r->bytes;
    block->slack_bytes = 0;
    block_receive(block);
    if (inspector.served != NULL)
        inspector.served(r, block);
}

/* This comes after the block has been judged as it was asked for, so that only the slack is blamed
 * on usable_size. */
static void take_slack(struct block *block)
{
    if (block->p == NULL || scheduler_others_are_busy())
        return;
    block_choice = block->choice;
    const size_t usable = subject.usable_size(block->p);
    if (usable < block->bytes || usable > HALF)
        broken("usable", "usable_size gives %zu for a block of %zu bytes", usable, block->bytes);
    block_hand_back(block);
    block->slack_bytes = usable - block->bytes;
    block->bytes = usable;
    block_receive(block);
}

/* ---- Whole requests ---- */

NO_SANITIZE struct block *request_block(struct block wanted)
{
    struct request r = {.bytes = wanted.bytes, .align = wanted.align, .block = &wanted};
    if (wanted.family == NULL)
        wanted.family = &plain_family;
    wanted.choice = trace_choice;
    announce_call(&wanted, false);
    char *const p = attempt(&r, false);
    if (p == NULL) {
        judge_null(&r, errno);
        return NULL;
    }
    struct block *const block = block_new(&wanted);
    settle_success(&r, block, p);
    block_add(block);
    if (uses_slack)
        take_slack(block);
    block_fill(block);
    return block;
}

NO_SANITIZE static void settle_free(const struct block *block)
{
    block_remove(block);
    if (inspector.freed != NULL)
        inspector.freed(block);
}

void request_resize(struct block *block, size_t bytes)
{
    struct request r = {.bytes = bytes, .align = 1, .block = block, .resizes = block->p != NULL};
    if (bytes == 0 && !inspector.takes_null)
        return;
    if (r.resizes)
        block_mark_end(block, least_of(asked_bytes(block), bytes));
    else
        block->choice = trace_choice;
    block->busy = true;
    char *const p = attempt(&r, true);
    block->busy = false;
    if (p == NULL && r.resizes && bytes == 0) {
        if (errno == ENOMEM)
            broken("errno", "resizing to 0 bytes was taken for a failure");
        settle_free(block);
        block->p = NULL;
    } else if (p == NULL) {
        judge_null(&r, errno);
    } else {
        struct block old = *block;
        r.block = &old;
        block->align = 1;
        block->was_resized = r.resizes;
        block->family = block->family == &aligned_family ? &plain_family : block->family;
        settle_success(&r, block, p);
        const size_t kept = r.resizes ? least_of(asked_bytes(&old), bytes) : 0;
        block_note_written(block, kept <= MOST_DENSE_BYTES ? kept : 0); /* else only the ends */
        if (r.resizes)
            block_check_contents(block, kept, "after reallocate");
        else
            block_add(block);
        if (uses_slack)
            take_slack(block);
        block_fill(block);
    }
}

NO_SANITIZE static inline void let_go(struct block *block)
{
    block_check_contents(block, block->bytes, "before its free");
    block_hand_back(block);
}

NO_SANITIZE void request_end(struct block *block)
{
    count_call();
    let_go(block);
    announce_call(block, true);
    block_choice = block->choice;
    block->family->deallocate(block);
    settle_free(block);
    block->p = NULL;
}

void request_abandon(struct block *block)
{
    let_go(block);
    block_remove(block);
    block->p = NULL;
}

NO_SANITIZE void request_free(struct block *block)
{
    if (block->p != NULL)
        request_end(block);
    else if (inspector.takes_null)
        count_call(), block->family->deallocate(block);
    block_delete(block);
}
