#include "adapter.h"

#include "../interpreter/upstream.h"
#include "../interpreter/verdict.h"
#include "interpose.h"
#include "mappings.h"
#include "stats.h"

static size_t own_pulse;

sgi_subject adapter;
volatile size_t *pulse = &own_pulse;
bool free_was_refused;

static void (*handler)(void);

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
    set_caller(HARNESS);
    refuse_if(!offers_blocks() && !offers_ranges(),
              "describes nothing: sgi_describe must set allocate, or an uninitialized_ call");
    refuse_if(a->reallocate && !a->allocate, "offers reallocate, but not allocate");
    refuse_if(a->deallocate_aligned && !a->allocate_aligned,
              "offers deallocate_aligned, but not allocate_aligned");
    refuse_if((a->align & (a->align - 1)) != 0, "gives an align that is not a power of two");
    refuse_if(a->arena_bytes != 0 && !a->create,
              "gives arena_bytes, but no create to take the arena");
    refuse_if(a->arena_bytes != 0 && a->own_memory, "gives both arena_bytes and own_memory");
    refuse_if(a->merges && a->never_reuses, "gives both merges and never_reuses");
    adapter.align = a->align != 0 ? a->align : sizeof(void *);
    adapter.max_bytes = a->max_bytes != 0 ? a->max_bytes : SIZE_MAX;
}

/* ---- Any call ---- */

enum { DEALLOCATE = REQUEST_KINDS, DEALLOCATE_ALIGNED, CREATE, DESTROY, CHECK, SET_HANDLER };

struct call {
    int kind;
    void *p;
    size_t bytes, other;
    void *block;
    bool yes;
};

static void run_handler(void)
{
    const enum caller caller = set_caller(HARNESS);
    stats->handled++;
    if (handler == NULL)
        broken("handler", "a handler ran that had been removed");
    handler();
    set_caller(caller);
}

static void dispatch(void *arg)
{
    struct call *const c = arg;
    switch (c->kind) {
    case ALLOCATE:
        c->block = adapter.allocate(c->bytes);
        break;
    case REALLOCATE:
        c->block = adapter.reallocate(c->p, c->other, c->bytes);
        break;
    case ALIGNED:
        c->block = adapter.allocate_aligned(c->bytes, c->other);
        break;
    case ZEROED:
        c->block = adapter.allocate_zeroed(c->other, c->bytes);
        break;
    case DEALLOCATE:
        adapter.deallocate(c->p, c->bytes);
        break;
    case DEALLOCATE_ALIGNED:
        adapter.deallocate_aligned(c->p, c->bytes, c->other);
        break;
    case CREATE:
        c->yes = adapter.create(c->p, c->bytes);
        break;
    case DESTROY:
        adapter.destroy();
        break;
    case CHECK:
        c->yes = adapter.check();
        break;
    default:
        adapter.set_handler(c->yes ? run_handler : NULL);
    }
}

static enum ending enter(void (*work)(void *arg), void *arg, bool spared)
{
    const bool was_spared = upstream.spared;
    upstream.spared |= spared || has_fixed_heap();
    *pulse += 1;
    const enum caller caller = set_caller(SUBJECT);
    const enum ending ending = cxx_catch(work, arg);
    set_caller(caller);
    *pulse += 1;
    upstream.spared = was_spared;
    return ending;
}

enum ending call_spared(void (*work)(void *arg), void *arg)
{
    return enter(work, arg, true);
}

/* For a call that has no way to fail. */
static bool must_return(struct call call, const char *name)
{
    if (call_spared(dispatch, &call) != RETURNED)
        broken("exception", "%s threw an exception", name);
    return call.yes;
}

/* ---- Each call ---- */

static void *request(enum request_kind kind, void *p, size_t bytes, size_t other)
{
    struct call call = {(int)kind, p, bytes, other, NULL, false};
    size_t all_bytes;
    if (__builtin_mul_overflow(bytes, kind == ZEROED ? other : 1, &all_bytes))
        all_bytes = SIZE_MAX;
    if (all_bytes > largest_request_bytes)
        largest_request_bytes = all_bytes;
    stats->asked[kind]++;
    enter(dispatch, &call, false);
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

/* A free that needs memory may be refused it, and must not crash. A handler is for requests. */
static void give_back(struct call call)
{
    const size_t refusals = upstream.refusals;
    const enum ending ending = enter(dispatch, &call, handler != NULL);
    free_was_refused |= upstream.refusals != refusals;
    if (ending != RETURNED && upstream.refusals == refusals)
        broken("exception", "deallocate threw an exception");
}

static void deallocate(void *p, size_t bytes)
{
    give_back((struct call){.kind = DEALLOCATE, .p = p, .bytes = bytes});
}

static void deallocate_aligned(void *p, size_t bytes, size_t align)
{
    give_back((struct call){.kind = DEALLOCATE_ALIGNED, .p = p, .bytes = bytes, .other = align});
}

static bool check(void)
{
    return must_return((struct call){.kind = CHECK}, "check");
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
    upstream.spared = on;
    if (handler != NULL)
        install(!on);
}

bool call_create(void *arena, size_t bytes)
{
    struct call call = {.kind = CREATE, .p = arena, .bytes = bytes, .yes = adapter.create == NULL};
    handler = NULL;
    free_was_refused = false;
    largest_request_bytes = 0;
    if (adapter.create != NULL)
        call_spared(dispatch, &call);
    return call.yes;
}

void call_destroy(void)
{
    if (handler != NULL)
        set_handler(NULL);
    if (adapter.destroy != NULL)
        must_return((struct call){.kind = DESTROY}, "destroy");
}

void calls_offer(sgi_subject *subject)
{
#define OFFER(name) subject->name = adapter.name != NULL ? (name) : NULL
    OFFER(allocate);
    OFFER(deallocate);
    OFFER(reallocate);
    OFFER(allocate_aligned);
    OFFER(deallocate_aligned);
    OFFER(allocate_zeroed);
    OFFER(check);
    OFFER(set_handler);
}
