/* sgialloc as a subject: making the pool under test, ending it, and the table of what it offers. */
#include "../interpreter/handler.h"
#include "../interpreter/shadow.h"
#include "../interpreter/threads.h"
#include "../scheduler/tsan.h"
#include "caches.h"
#include "calls.h"
#include "heap_check.h"
#include "interleaving.h"
#include "locks.h"
#include "metadata.h"
#include "model.h"
#include "objects.h"
#include "pages.h"
#include "pool_upstream.h"
#include "recording.h"
#include "requests.h"
#include "simulated_threads.h"
#include "static_data.h"
#include "tuning.h"

#include "../../lib/src/checks/ledger.h"
#include "../../lib/src/levels/chunk.h"
#include "../../lib/src/levels/upstream.h"

struct tested tested;

static size_t batch_bytes; /* of the next pool's caches; 0 for none */
static bool growing;

/* ---- The pool's life ---- */

static sgi_pool *create_pool(void)
{
    static const sgi_checks levels[] = {SGI_CHECKS_OFF, SGI_CHECKS_POISON, SGI_CHECKS_FULL};
    /* These end with this call, so a pool that has not copied them is caught. */
    const sgi_upstream source = pool_upstream_start();
    const sgi_pool_options options = {&source, (tested.options & POOL_SHARED) != 0,
                                      (tested.options & POOL_USE_MALLOC) != 0,
                                      levels[tested.checks]};
    const size_t refusals = upstream.refusals;
    library_enter();
    sgi_pool *const pool = sgi_pool_create(&options);
    library_leave();
    if (pool == NULL && (upstream.refusals == refusals || errno != ENOMEM || upstream.regions != 0))
        broken("failure", "making a pool failed without cause, or without ENOMEM, or leaked");
    if (pool != NULL)
        upstream_region_of(pool)->has_mutex = true;
    return pool;
}

/* It is not published: other threads must find it by themselves. */
static sgi_pool *set_up_default_pool(void)
{
    unsetenv("SGI_CHECKS");
    if (!tested.is_opaque)
        setenv("SGI_CHECKS", grammar[OP_DEFAULT_POOL].args[0]->words[tested.checks], 1);
    (void)pool_upstream_start();
    calls_use_default_pool();
    library_publish();
    library_enter();
    sgi_pool *const pool = sgi_impl_default_set_up();
    library_leave();
    return pool;
}

static bool create(void *arena, size_t bytes)
{
    (void)arena, (void)bytes;
    caches_start();
    sgi_pool *const pool = tested.is_default ? set_up_default_pool() : create_pool();
    if (pool == NULL)
        return false;
    tested.pool = pool;
    if (batch_bytes != 0)
        tuning_attach_caches(batch_bytes, growing);
    tested.cached = pool->depot != NULL;
    tested.inline_lists =
        tested.checks == CHECKS_OFF && !(tested.options & (POOL_SHARED | POOL_USE_MALLOC));
    tested.poisoned = tested.checks != CHECKS_OFF && shadow_is_available();
    model_start(sizeof(struct chunk));
    if (!tested.is_default)
        library_publish();
    return true;
}

/* The default pool is never destroyed, but a trim must leave it with nothing. */
static void destroy(void)
{
    interleaving_finish();
    if (tested.cached || tested.is_default)
        op_trim(NULL);
    threads_reaped();
    if (tested.is_recorded)
        recording_check();
    if (tested.is_default) {
        caches_check_page_map();
        if (library_reset()) {
            metadata_free_all();
            tested = (struct tested){0};
        }
        return;
    }
    sgi_pool *const pool = tested.pool;
    tested = (struct tested){0};
    batch_bytes = 0;
    library_enter();
    sgi_pool_destroy(pool);
    library_leave();
    if (sgi_ledgers != NULL)
        broken("ledger", "the destroyed pool's ledger is still there");
    metadata_check_returned();
}

static void renew(size_t checks, size_t options, size_t batch)
{
    if (tested.is_default)
        refuse_trace("no other pool may follow default-pool");
    subject_finish();
    tested = (struct tested){.checks = checks, .options = options};
    batch_bytes = batch;
    subject_start();
}

void op_pool(const size_t *args)
{
    renew(args[0], args[1], 0);
}

/* A thread has a cache of only one pool in its life, so the main thread must never get one. */
void op_cached_pool(const size_t *args)
{
    growing = args[1] != 0;
    renew(CHECKS_OFF, POOL_SHARED, args[0]);
    op_thread(&(size_t){1});
}

static bool lies_anywhere(const char *p, size_t bytes)
{
    (void)p, (void)bytes;
    return true;
}

void op_default_pool(const size_t *args)
{
    if (tested.pool != NULL)
        refuse_trace(
            "only lines that plan, such as fail and meanwhile, may come before default-pool");
    tested =
        (struct tested){.checks = args[0],
                        .options = POOL_SHARED,
                        .is_default = true,
                        .is_opaque = args[0] == CHECKS_AUTO,
                        .is_scaled_down = (args[1] & DEFAULT_SMALL) != 0 && args[0] != CHECKS_AUTO,
                        .is_recorded = (args[1] & DEFAULT_RECORD) != 0};
    inspector.owns = tested.is_opaque ? lies_anywhere : NULL;
    subject_start();
    op_thread(&(size_t){1});
}

/* The real malloc would serve these, or a sanitizer's would end the run. */
static bool is_huge(size_t bytes)
{
    return bytes > (size_t)1 << 24 && bytes <= HALF;
}

static bool asks_for_too_much(const struct op *op)
{
    for (size_t i = 0; i < MOST_ARGS && op->code != OP_WAIT && op->code != OP_FORK_CHILD &&
                       !op_is(op, PLANS | EXPECTS);
         i++)
        if (is_huge(op->args[i]))
            return true;
    return is_huge(op_demand(op).bytes_each);
}

NO_SANITIZE static bool admits(const struct op *op)
{
    if (op_is(op, INTERLEAVES) && !(tested.options & POOL_SHARED))
        return false;
    if (op_is(op, EXPECTS) && is_forked_child())
        return false; /* they are about the parent */
    /* Under TSan all code has steps, but the oracles look into a ledger while others are at work.
     */
    if (op->code == OP_PREEMPT_ANYWHERE && !tested.cached && tsan_is_present())
        return false;
    if (!tested.is_default)
        return !op_is(op, UNSIZED);
    if (tested.is_recorded && op_is(op, ON_OBJECTS))
        return false; /* the vector's own pool would be recorded too */
    if (tested.is_opaque && (op->code == OP_DAMAGE || asks_for_too_much(op)))
        return false;
    return op->code != OP_BAD_POOL;
}

/* Calls that overlap are beyond the model. */
static void op_preempt_pool(const size_t *args)
{
    tested.disturbed = true;
    upstream_log.on = false;
    op_preempt(args);
}

void op_preempt_anywhere(const size_t *args)
{
    op_preempt_pool(&(size_t){0});
    threads_preempt_at_step(args[0]);
}

static void expect_refusal(sgi_pool_options options, const char *what)
{
    errno = 0;
    if (sgi_pool_create(&options) != NULL || errno != EINVAL)
        broken("errno", "a pool with %s was not refused with EINVAL", what);
}

/* The edges of create and destroy, on pools of their own. */
void op_bad_pool(const size_t *args)
{
    (void)args;
    sgi_upstream source = tested.pool->upstream;
    source.allocate = NULL;
    expect_refusal((sgi_pool_options){.upstream = &source}, "no allocate");
    source = tested.pool->upstream;
    source.deallocate = NULL;
    expect_refusal((sgi_pool_options){.upstream = &source}, "no deallocate");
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
    const bool from_library = callback_begin();
    check_handler_call(bytes);
    const bool again = handler_run((int)((char *)ctx - identities));
    callback_end(from_library);
    return again;
}

static sgi_oom_handler handler_of(int number)
{
    return number != 0 ? (sgi_oom_handler){run_handler, &identities[number]} : (sgi_oom_handler){0};
}

static void install_handler(int previous, int handler)
{
    const sgi_oom_handler told = call_set_handler(handler_of(handler));
    if (told.ctx != handler_of(previous).ctx || told.retry != handler_of(previous).retry)
        broken("handler", "setting a handler did not return the previous one");
}

/* ---- The description ---- */

void subject_describe(sgi_subject *described, struct inspector *hooks)
{
    *described = (sgi_subject){.create = create, .destroy = destroy, .align = STEP};
    *hooks = (struct inspector){
        .operations = {[OP_WAIT] = op_wait_on_clock, [OP_PREEMPT] = op_preempt_pool},
        .admits = admits,
        .simulation = &simulation,
        .stuck = interleaving_stuck,
        .begin = interleaving_start,
        .takes_null = true,
        .install_handler = install_handler,
        .check = check_pool,
        .show = show_pool,
        .empty = objects_finish};
    library_save();
    calls_offer(described);
    requests_offer(hooks);
}
