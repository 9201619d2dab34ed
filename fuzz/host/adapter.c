#include "adapter.h"

#include "../interpreter/request.h"
#include "../interpreter/subject.h"
#include "../interpreter/upstream.h"
#include "../interpreter/verdict.h"
#include "../scheduler/scheduler.h"
#include "../scheduler/tsan.h"
#include "interpose.h"
#include "mappings.h"
#include "stats.h"

sgi_subject adapter;
bool free_was_refused;

static void (*handler)(void);
static bool is_undisturbed;
static size_t create_choice;
static _Thread_local size_t choice; /* of the call that is under way */

/* ---- The description ---- */

bool offers_blocks(void)
{
    return adapter.allocate || adapter.allocate_aligned || adapter.allocate_zeroed;
}

bool offers_ranges(void)
{
    return adapter.uninitialized_copy || adapter.uninitialized_fill || adapter.uninitialized_fill_n;
}

bool has_fixed_heap(void)
{
    return adapter.own_memory || adapter.arena_bytes != 0;
}

static void refuse_if(bool wrong, const char *cause)
{
    if (wrong) {
        fprintf(stderr, "The adapter %s.\n", cause);
        exit(STATUS_TROUBLE);
    }
}

void calls_describe(void)
{
    const sgi_subject *const a = &adapter;
    sgi_describe(&adapter);
    is_under_test = is_loading = false;
    tsan_ignore(false);
    refuse_if(!offers_blocks() && !offers_ranges(),
              "describes nothing: sgi_describe must set allocate, or an uninitialized_ call");
    refuse_if(a->reallocate && !a->allocate, "offers reallocate, but not allocate");
    refuse_if(a->deallocate_aligned && !a->allocate_aligned,
              "offers deallocate_aligned, but not allocate_aligned");
    refuse_if((a->align & (a->align - 1)) != 0, "gives an align that is not a power of two");
    refuse_if(a->arena_bytes != 0 && !a->create,
              "gives arena_bytes, but no create to take the arena");
    refuse_if(a->arena_bytes != 0 && a->own_memory, "gives both arena_bytes and own_memory");
    refuse_if((a->arena_align & (a->arena_align - 1)) != 0 || a->arena_align > 1 << 30,
              "gives an arena_align that is not a power of two up to 1 GiB");
    refuse_if(a->arena_align != 0 && a->arena_bytes == 0, "gives arena_align, but no arena_bytes");
    refuse_if(a->refits && !a->deallocate && !a->deallocate_aligned,
              "gives refits, but no deallocate");
    refuse_if(a->merges && a->never_reuses, "gives both merges and never_reuses");
    refuse_if(!a->mark != !a->rewind, "offers only one of mark and rewind");
    refuse_if(a->resizes_aligned && !(a->reallocate && a->allocate_aligned),
              "gives resizes_aligned, but not both reallocate and allocate_aligned");
    refuse_if((a->owner_frees || a->thread_start || a->thread_end) && !a->threads,
              "gives owner_frees, thread_start or thread_end, but not threads");
    adapter.align = a->align != 0 ? a->align : sizeof(void *);
    adapter.max_bytes = a->max_bytes != 0 ? a->max_bytes : SIZE_MAX;
}

/* ---- What the adapter may ask ---- */

void op_choose(const size_t *args)
{
    trace_choice = args[0];
}

size_t sgi_choice(void)
{
    if (stats != NULL && !stats->chooses)
        stats->chooses = true;
    return choice;
}

size_t sgi_live_blocks(sgi_block *out, size_t room)
{
    size_t count = 0;
    for (size_t i = 0; i < live.count; i++) {
        const struct block *const block = live.at[i];
        if (!block->away && count++ < room)
            out[count - 1] =
                (sgi_block){block->p, block->bytes - block->slack_bytes, block->choice};
    }
    return count;
}

/* ---- Any call ---- */

/* The calls that come first may run in several threads at once. */
enum {
    DEALLOCATE = REQUEST_KINDS,
    DEALLOCATE_ALIGNED,
    MAINTAIN,
    THREAD_START,
    THREAD_END,
    FIRST_EXCLUSIVE,
    CREATE = FIRST_EXCLUSIVE,
    DESTROY,
    SET_HANDLER,
    RESET,
    MARK,
    REWIND,
    RANGE,
    FIRST_HIDDEN,
    CHECK = FIRST_HIDDEN,
    USABLE_SIZE
};

struct call {
    int kind;
    void *p;
    size_t bytes, other;
    void *block;
    bool yes;
};

static void run_handler(void)
{
    const bool was_under_test = set_under_test(false);
    stats->handled++;
    if (handler == NULL)
        broken("handler", "a handler ran that had been removed");
    handler();
    set_under_test(was_under_test);
}

/* The record says which function it was, for a finding that has no stack. */
#define CALL(name) (progress->call = __extension__(void *) adapter.name, adapter.name)

static void dispatch(void *arg)
{
    struct call *const c = arg;
    switch (c->kind) {
        /* clang-format off */
    case ALLOCATE:           c->block = CALL(allocate)(c->bytes); break;
    case REALLOCATE:         c->block = CALL(reallocate)(c->p, c->other, c->bytes); break;
    case ALIGNED:            c->block = CALL(allocate_aligned)(c->bytes, c->other); break;
    case ZEROED:             c->block = CALL(allocate_zeroed)(c->other, c->bytes); break;
    case DEALLOCATE:         CALL(deallocate)(c->p, c->bytes); break;
    case DEALLOCATE_ALIGNED: CALL(deallocate_aligned)(c->p, c->bytes, c->other); break;
    case MAINTAIN:           CALL(maintain)(c->other); break;
    case THREAD_START:       CALL(thread_start)(); break;
    case THREAD_END:         CALL(thread_end)(); break;
    case CREATE:             c->yes = CALL(create)(c->p, c->bytes); break;
    case DESTROY:            CALL(destroy)(); break;
    case SET_HANDLER:        CALL(set_handler)(c->yes ? run_handler : NULL); break;
    case RESET:              CALL(reset)(); break;
    case MARK:               CALL(mark)(c->other); break;
    case REWIND:             CALL(rewind)(c->other); break;
    case CHECK:              c->yes = adapter.check(); break;
    default:                 c->bytes = CALL(usable_size)(c->p);
        /* clang-format on */
    }
}

/* TSan is told that an exclusive call follows all earlier calls, and precedes all later ones. Those
 * that only look are made so often that this would hide every race, so it does not see them at all.
 */
static char any_call, exclusive_call;

/* An oracle's own blocks have no record, and are all made with one choice. */
static size_t choice_for(int kind)
{
    if (kind == CREATE || kind == DESTROY)
        return create_choice;
    const bool has_block = kind <= DEALLOCATE_ALIGNED || kind == USABLE_SIZE;
    return has_block && !is_undisturbed ? block_choice : trace_choice;
}

static enum ending enter(int kind, void (*work)(void *arg), void *arg, bool spared)
{
    const bool was_spared = upstream_is_spared,
               is_exclusive = kind >= FIRST_EXCLUSIVE && kind < FIRST_HIDDEN;
    const size_t points_left = thread_self()->points_left;
    const size_t outer_choice = choice;
    choice = choice_for(kind);
    upstream_is_spared |= spared || has_fixed_heap();
    if ((tsan_is_muted_here = kind >= FIRST_HIDDEN))
        thread_self()->points_left = 0;
    tsan_acquire(is_exclusive ? &any_call : &exclusive_call);
    if (is_exclusive || kind == THREAD_START)
        scheduler_acquire_ended();
    progress->work++;
    scheduler_note_call();
    set_under_test(true);
    const enum ending ending = work != NULL ? cxx_catch(work, arg) : RETURNED;
    set_under_test(false);
    progress->work++;
    tsan_release(&any_call);
    if (is_exclusive)
        tsan_release(&exclusive_call);
    if (tsan_is_muted_here)
        thread_self()->points_left = points_left;
    tsan_is_muted_here = false;
    upstream_is_spared = was_spared;
    choice = outer_choice;
    return ending;
}

enum ending call_spared(void (*work)(void *arg), void *arg)
{
    return enter(RANGE, work, arg, true);
}

/* For a call that has no way to fail. */
static struct call must_return(struct call call, const char *name)
{
    if (enter(call.kind, dispatch, &call, true) != RETURNED)
        broken("exception", "%s threw an exception", name);
    return call;
}

/* ---- Each call ---- */

static void *request(enum request_kind kind, void *p, size_t bytes, size_t other)
{
    struct call call = {(int)kind, p, bytes, other, NULL, false};
    stats->asked[kind]++;
    if (enter(call.kind, dispatch, &call, false) != RETURNED)
        stats->exceptions++;
    stats->served[kind] += call.block != NULL;
    return call.block;
}

static void *allocate(size_t bytes)
{
    void *const p = request(ALLOCATE, NULL, bytes, 0);
    const struct region *const region = p != NULL ? upstream_region_of(p) : NULL;
    if (p != NULL && (region != NULL ? region->p == p && region->bytes == bytes + (bytes == 0)
                                     : mappings_size_of(p) == bytes && bytes != 0))
        stats->passed_on++;
    return p;
}

static void *reallocate(void *p, size_t old_bytes, size_t bytes)
{
    return request(REALLOCATE, p, bytes, old_bytes);
}

static void *allocate_aligned(size_t bytes, size_t align)
{
    return request(ALIGNED, NULL, bytes, align);
}

static void *allocate_zeroed(size_t count, size_t size)
{
    return request(ZEROED, NULL, size, count);
}

/* Such a call may be refused memory, and must not crash. A handler is for requests. */
static void may_be_refused(struct call call, const char *name)
{
    const size_t refusals = upstream.refusals;
    const enum ending ending = enter(call.kind, dispatch, &call, handler != NULL);
    free_was_refused |= upstream.refusals != refusals && call.kind <= DEALLOCATE_ALIGNED;
    if (ending != RETURNED && upstream.refusals == refusals)
        broken("exception", "%s threw an exception", name);
}

static void deallocate(void *p, size_t bytes)
{
    may_be_refused((struct call){.kind = DEALLOCATE, .p = p, .bytes = bytes}, "deallocate");
}

static void deallocate_aligned(void *p, size_t bytes, size_t align)
{
    may_be_refused((struct call){DEALLOCATE_ALIGNED, p, bytes, align, NULL, false}, "deallocate");
}

static void maintain(size_t number)
{
    may_be_refused((struct call){.kind = MAINTAIN, .other = number}, "maintain");
}

static void reset(void)
{
    must_return((struct call){.kind = RESET}, "reset");
}

static void mark(size_t slot)
{
    must_return((struct call){.kind = MARK, .other = slot}, "mark");
}

static void rewind_to(size_t slot)
{
    must_return((struct call){.kind = REWIND, .other = slot}, "rewind");
}

static size_t usable_size(void *p)
{
    return must_return((struct call){.kind = USABLE_SIZE, .p = p}, "usable_size").bytes;
}

/* A program that starts a thread has joined those that ended, whose stacks it may get. */
static void thread_start(void)
{
    struct call call = {.kind = THREAD_START};
    if (enter(THREAD_START, adapter.thread_start != NULL ? dispatch : NULL, &call, true) !=
        RETURNED)
        broken("exception", "thread_start threw an exception");
}

static void thread_end(void)
{
    may_be_refused((struct call){.kind = THREAD_END}, "thread_end");
}

static bool check(void)
{
    return must_return((struct call){.kind = CHECK}, "check").yes;
}

static void install(bool on)
{
    must_return((struct call){.kind = SET_HANDLER, .yes = on}, "set_handler");
}

static void set_handler(void (*wanted)(void))
{
    handler = wanted;
    install(wanted != NULL);
}

void calls_undisturbed(bool on)
{
    upstream_is_spared = is_undisturbed = on;
    if (handler != NULL)
        install(!on);
}

bool call_create(void *arena, size_t bytes, size_t number)
{
    struct call call = {.kind = CREATE, .p = arena, .bytes = bytes, .yes = adapter.create == NULL};
    create_choice = number;
    handler = NULL;
    free_was_refused = false;
    enter(CREATE, adapter.create != NULL ? dispatch : NULL, &call, true);
    return call.yes;
}

void call_destroy(void)
{
    if (handler != NULL)
        set_handler(NULL);
    if (adapter.destroy != NULL)
        must_return((struct call){.kind = DESTROY}, "destroy");
}

void calls_offer(sgi_subject *offered)
{
#define OFFER(name) offered->name = adapter.name != NULL ? (name) : NULL
    OFFER(allocate);
    OFFER(deallocate);
    OFFER(reallocate);
    OFFER(allocate_aligned);
    OFFER(deallocate_aligned);
    OFFER(allocate_zeroed);
    OFFER(check);
    OFFER(set_handler);
    OFFER(usable_size);
    OFFER(reset);
    OFFER(mark);
    OFFER(maintain);
    OFFER(thread_end);
    offered->rewind = rewind_to;
    offered->thread_start = thread_start;
    offered->resizes_aligned = adapter.resizes_aligned;
    offered->stack_order = adapter.stack_order;
    offered->owner_frees = adapter.owner_frees;
}
