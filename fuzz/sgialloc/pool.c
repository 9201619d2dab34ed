/* Making the pool under test, and ending it. */
#include "model.h"

#include "../../lib/src/cache/depot.h"
#include "../../lib/src/checks/ledger.h"
#include "../../lib/src/levels/upstream.h"

static struct depot depot;

static sgi_pool *try_to_create(void)
{
    static const sgi_checks levels[] = {SGI_CHECKS_OFF, SGI_CHECKS_POISON, SGI_CHECKS_FULL};
    /* These end with this call, so a pool that has not copied them is caught. */
    const sgi_upstream upstream = upstream_start(!(world.options & POOL_NO_REALLOCATE));
    const sgi_pool_options options = {&upstream, (world.options & POOL_SHARED) != 0,
                                      (world.options & POOL_USE_MALLOC) != 0, levels[world.checks]};
    sgi_pool *const pool = sgi_pool_create(&options);
    const int error = errno;
    const bool refused = upstream_forget();
    if (pool == NULL && (!refused || error != ENOMEM || upstream_held.regions != 0))
        broken("failure", "making a pool failed without cause, or without ENOMEM, or leaked");
    return pool;
}

/* If the pool's own record is refused, it is made again with no failure. */
static void create(size_t checks, size_t options)
{
    static enum { UNKNOWN, ABSENT, PRESENT } tool;
    if (tool == UNKNOWN)
        tool = probe_start() ? PRESENT : ABSENT;
    world.checks = checks;
    world.options = options;
    world.cached = false;
    world.inline_lists = checks == CHECKS_OFF && !(options & (POOL_SHARED | POOL_USE_MALLOC));
    world.exact = checks != CHECKS_FULL;
    world.poisoned = checks != CHECKS_OFF && tool == PRESENT;
    while ((world.pool = try_to_create()) == NULL) {
        progress->figures[FAILURES]++;
        upstream_spared = true;
    }
    upstream_spared = false;
    locks_watch(world.pool);
    model_start(sizeof(struct chunk));
    handler_start();
}

void pool_ensure(void)
{
    if (world.pool != NULL)
        return;
    upstream_spared = true;
    create(CHECKS_OFF, 0);
}

static void free_everything(void)
{
    check_pool_deeply();
    objects_finish();
    names_free_all();
    check_pool();
}

void pool_finish(void)
{
    if (world.pool == NULL)
        return;
    world.check_due = true;
    threads_call(free_everything);
    threads_finish();
    if (world.cached)
        request_trim();
    sgi_pool *const pool = world.pool;
    world.pool = NULL;
    locks_watch(NULL);
    sgi_pool_destroy(pool);
    upstream_forget();
    if (sgi_ledgers != NULL)
        broken("ledger", "the destroyed pool's ledger is still there");
    if (upstream_held.regions != 0)
        broken("lost", "the destroyed pool still has %zu bytes of the upstream's, in %zu regions",
               upstream_held.bytes, upstream_held.regions);
}

void op_pool(const size_t *args)
{
    pool_finish();
    create(args[0], args[1]);
}

/* The default pool's code, with limits so small that a short trace reaches them all. */
void op_cached_pool(const size_t *args)
{
    pool_finish();
    create(CHECKS_OFF, POOL_SHARED);
    const struct depot_limits limits = {
        .batch_bytes = args[0], .stocked_batches = 2, .full_batches = 4, .near_bytes = 256};
    memset(&depot, 0x77, offsetof(struct depot, storage)); /* it must not rely on the last run */
    sgi_depot_attach(world.pool, &depot, limits);
    world.cached = true;
    world.exact = false;
    /* A thread has a cache of only one pool in its life, so the main thread must never get one. */
    op_thread(&(size_t){1});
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
    sgi_upstream upstream = world.pool->upstream;
    upstream.allocate = NULL;
    expect_refusal((sgi_pool_options){.upstream = &upstream}, "no allocate");
    upstream = world.pool->upstream;
    upstream.deallocate = NULL;
    expect_refusal((sgi_pool_options){.upstream = &upstream}, "no deallocate");
    expect_refusal((sgi_pool_options){.checks = SGI_CHECKS_FULL + 1}, "an unknown check level");
    sgi_pool_destroy(NULL);
    sgi_pool *const pool = sgi_pool_create(NULL);
    if (pool == NULL || pool->shared || pool->upstream.allocate != sgi_malloc_upstream.allocate)
        broken("failure", "NULL options did not give a pool for one thread over malloc");
    sgi_pool_destroy(pool);
}
