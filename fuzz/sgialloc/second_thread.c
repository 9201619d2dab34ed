/* See second_thread.h. */
#include "second_thread.h"

#include "locks.h"
#include "steps.h"

#include "../../lib/src/checks/ledger.h"

#include <sgi/malloc.h>

enum { BLOCKS = 40, MOST_LEDGERS = 8 };

static size_t size_at(size_t index)
{
    static const size_t sizes[] = {8, 24, 8, 128, 8, 64, 200, 24};
    return sizes[index % LENGTH(sizes)];
}

static void judge_new(char *p, size_t index)
{
    library_leave();
    if (p == NULL)
        broken("failure", "a request of another thread, or of a fork's child, failed for no cause");
    if (block_within(p, size_at(index)) != NULL)
        broken("overlap", "another thread, or a fork's child, got the live block at %s",
               place_of(p));
    memset(p, (int)index, size_at(index));
}

static void judge_old(const char *p, size_t index)
{
    if (p[0] != (char)index || p[size_at(index) - 1] != (char)index)
        broken("contents", "a block of another thread, or of a fork's child, has changed at %s",
               place_of(p));
    library_enter();
}

/* NULL is the default pool, through the calls that may be the first of the process. */
static void use(sgi_pool *pool)
{
    char *blocks[BLOCKS];
    for (size_t i = 0; i < BLOCKS; i++) {
        library_enter();
        blocks[i] = pool != NULL ? sgi_pool_allocate(pool, size_at(i))
                    : i % 7 == 6 ? sgi_malloc(size_at(i))
                                 : sgi_allocate(size_at(i));
        judge_new(blocks[i], i);
    }
    for (size_t i = 0; i < BLOCKS; i++) {
        judge_old(blocks[i], i);
        if (pool != NULL)
            sgi_pool_deallocate(pool, blocks[i], size_at(i));
        else if (i % 7 == 6)
            sgi_free(blocks[i]);
        else
            sgi_deallocate(blocks[i], size_at(i));
        library_leave();
    }
}

static bool may_use_tested(void)
{
    return !is_forked_child() && tested.pool != NULL && (tested.options & POOL_SHARED);
}

void second_thread_work(bool on_tested)
{
    if (!on_tested || tested.is_default)
        use(NULL);
    else if (may_use_tested())
        use(tested.pool);
    library_enter();
    sgi_pool *const own = sgi_pool_create(&(sgi_pool_options){.checks = SGI_CHECKS_FULL});
    library_leave();
    use(or_die(own));
    library_enter();
    sgi_pool_destroy(own);
    library_leave();
    size_t count = 0;
    for (const struct ledger *ledger = sgi_ledgers; ledger != NULL; ledger = ledger->next)
        if (++count > MOST_LEDGERS)
            broken("ledger", "the list of ledgers has a cycle: was a pool set up twice?");
}

void second_thread_maintain(void)
{
    if (!tested.is_default && !may_use_tested())
        return;
    library_enter();
    sgi_pool *const pool = tested.is_default ? sgi_default_pool() : tested.pool;
    steps_excuse(true);
    const char *const complaint = sgi_pool_check(pool);
    (void)sgi_pool_stats(pool);
    sgi_pool_set_oom_handler(pool, sgi_pool_set_oom_handler(pool, (sgi_oom_handler){0}));
    steps_excuse(false);
    sgi_pool_trim(pool);
    library_leave();
    if (complaint != NULL)
        broken("self-check", "another thread, or a fork's child, finds the pool damaged: %s",
               complaint);
}
