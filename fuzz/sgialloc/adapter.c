/* sgialloc as a subject: making the pool under test, ending it, and the table of what it offers. */
#include "../run/handler.h"
#include "../run/probe.h"
#include "../run/threads.h"
#include "caches.h"
#include "calls.h"
#include "check.h"
#include "damage.h"
#include "judge.h"
#include "locks.h"
#include "model.h"
#include "objects.h"
#include "pages.h"
#include "supply.h"

#include "../../lib/src/checks/ledger.h"
#include "../../lib/src/levels/chunk.h"
#include "../../lib/src/levels/upstream.h"

struct tested tested;

static size_t batch_bytes; /* of the next pool's caches; 0 for none */
static bool growing;

/* ---- The pool's life ---- */

static bool create(void *arena, size_t bytes)
{
    static const sgi_checks levels[] = {SGI_CHECKS_OFF, SGI_CHECKS_POISON, SGI_CHECKS_FULL};
    (void)arena, (void)bytes;
    /* These end with this call, so a pool that has not copied them is caught. */
    const sgi_upstream supply = supply_start();
    const sgi_pool_options options = {&supply, (tested.options & POOL_SHARED) != 0,
                                      (tested.options & POOL_USE_MALLOC) != 0,
                                      levels[tested.checks]};
    const size_t refusals = upstream.refusals;
    tested.pool = sgi_pool_create(&options);
    if (tested.pool == NULL) {
        if (upstream.refusals == refusals || errno != ENOMEM || upstream.regions != 0)
            broken("failure", "making a pool failed without cause, or without ENOMEM, or leaked");
        return false;
    }
    tested.cached = batch_bytes != 0;
    tested.inline_lists =
        tested.checks == CHECKS_OFF && !(tested.options & (POOL_SHARED | POOL_USE_MALLOC));
    tested.poisoned = tested.checks != CHECKS_OFF && probe_sees_poison();
    if (tested.cached)
        caches_attach(batch_bytes, growing);
    locks_watch(tested.pool);
    model_start(sizeof(struct chunk));
    return true;
}

static void destroy(void)
{
    if (tested.cached)
        op_trim(NULL);
    sgi_pool *const pool = tested.pool;
    tested = (struct tested){0};
    batch_bytes = 0;
    locks_watch(NULL);
    sgi_pool_destroy(pool);
    if (sgi_ledgers != NULL)
        broken("ledger", "the destroyed pool's ledger is still there");
}

static void renew(size_t checks, size_t options, size_t batch)
{
    subject_finish();
    tested = (struct tested){.checks = checks, .options = options};
    batch_bytes = batch;
    subject_start();
}

static void op_pool(const size_t *args)
{
    renew(args[0], args[1], 0);
}

/* A thread has a cache of only one pool in its life, so the main thread must never get one. */
static void op_cached_pool(const size_t *args)
{
    growing = args[1] != 0;
    renew(CHECKS_OFF, POOL_SHARED, args[0]);
    op_thread(&(size_t){1});
}

static void expect_refusal(sgi_pool_options options, const char *what)
{
    errno = 0;
    if (sgi_pool_create(&options) != NULL || errno != EINVAL)
        broken("errno", "a pool with %s was not refused with EINVAL", what);
}

/* The edges of create and destroy, on pools of their own. */
static void op_bad_pool(const size_t *args)
{
    (void)args;
    sgi_upstream supply = tested.pool->upstream;
    supply.allocate = NULL;
    expect_refusal((sgi_pool_options){.upstream = &supply}, "no allocate");
    supply = tested.pool->upstream;
    supply.deallocate = NULL;
    expect_refusal((sgi_pool_options){.upstream = &supply}, "no deallocate");
    expect_refusal((sgi_pool_options){.checks = SGI_CHECKS_FULL + 1}, "an unknown check level");
    sgi_pool_destroy(NULL);
    sgi_pool *const pool = sgi_pool_create(NULL);
    if (pool == NULL || pool->shared || pool->upstream.allocate != sgi_malloc_upstream.allocate)
        broken("failure", "NULL options did not give a pool for one thread over malloc");
    sgi_pool_destroy(pool);
}

/* ---- The handler. The interpreter's two differ in their ctx. ---- */

static char identities[3];

static bool run_handler(void *ctx, size_t bytes)
{
    judge_handler_call(bytes);
    return handler_run((int)((char *)ctx - identities));
}

static sgi_oom_handler handler_of(int number)
{
    return number != 0 ? (sgi_oom_handler){run_handler, &identities[number]} : (sgi_oom_handler){0};
}

static void install_handler(int previous, int handler)
{
    const sgi_oom_handler told = sgi_pool_set_oom_handler(tested.pool, handler_of(handler));
    if (told.ctx != handler_of(previous).ctx || told.retry != handler_of(previous).retry)
        broken("handler", "setting a handler did not return the previous one");
}

/* ---- The description ---- */

void subject_describe(sgi_subject *described, struct inspector *hooks)
{
    *described = (sgi_subject){.create = create, .destroy = destroy, .align = STEP};
    *hooks = (struct inspector){.operations = {[OP_POOL] = op_pool,
                                               [OP_CACHED_POOL] = op_cached_pool,
                                               [OP_WAIT] = op_wait,
                                               [OP_TRIM] = op_trim,
                                               [OP_DAMAGE] = op_damage,
                                               [OP_BAD_POOL] = op_bad_pool,
                                               [OP_EXPECT] = op_expect,
                                               [OP_EXPECT_LISTED] = op_expect_listed},
                                .has_threads = true,
                                .takes_null = true,
                                .install_handler = install_handler,
                                .check = check_pool,
                                .show = show_pool,
                                .empty = objects_finish};
    calls_offer(described, hooks);
    judge_offer(hooks);
    objects_offer(hooks->operations);
}
