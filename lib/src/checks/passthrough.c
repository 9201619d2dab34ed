/* See passthrough.h. */
#include "passthrough.h"

#include "../base/say.h"
#include "../base/unloading.h"
#include "report.h"

/* A block of another pool may lie inside one of malloc's, where the tool would misname it. */
static bool is_left_to_tool(const sgi_pool *pool, const void *p)
{
    if (!tools_refuse_to_free(pool->tools, p))
        return false;
    lock_mutex(&sgi_ledgers_lock);
    const struct ledger *owner = pool->ledger;
    (void)sgi_ledger_search(p, &owner);
    pthread_mutex_unlock(&sgi_ledgers_lock);
    return owner == pool->ledger;
}

bool sgi_passthrough_accept(sgi_pool *pool, const struct claim *claim)
{
    if (pool->ledger == NULL)
        return true;
    lock_pool(pool);
    const struct entry *const entry = ledger_find(pool->ledger, claim->p);
    const bool accepted = entry != NULL ? is_described_by(entry, claim)
                                        : pool->ledger->closed || is_left_to_tool(pool, claim->p);
    unlock_pool(pool);
    return accepted;
}

static void close_ledger(struct ledger *ledger)
{
    ledger->closed = true;
    sgi_ledger_clear(ledger);
}

void sgi_passthrough_enter(const sgi_pool *pool, const struct claim *block)
{
    /* malloc has handed out the address again. */
    struct entry *const stale = ledger_find(pool->ledger, block->p);
    if (stale != NULL && !stale->freed)
        sgi_report_given_to_libc(pool, stale, block->caller);
    if (stale != NULL)
        sgi_table_remove(&pool->ledger->blocks, stale);
    ledger_enter(pool->ledger, block->p, block->bytes, block->align, block->unsized, 0,
                 larger(block->bytes, 1));
}

/* It cannot fail the request, for a realloc cannot be undone. */
void sgi_passthrough_add(sgi_pool *pool, const struct claim *block)
{
    if (pool->ledger == NULL || block->p == NULL)
        return;
    lock_pool(pool);
    if (!pool->ledger->closed && !sgi_ledger_reserve(pool->ledger)) {
        sgi_say("no longer checking sizes in pool %p: there is no memory for it", (void *)pool);
        close_ledger(pool->ledger);
    }
    if (!pool->ledger->closed)
        sgi_passthrough_enter(pool, block);
    unlock_pool(pool);
}

void sgi_passthrough_remove(sgi_pool *pool, const void *p)
{
    if (pool->ledger == NULL || p == NULL)
        return;
    lock_pool(pool);
    struct entry *const entry = ledger_find(pool->ledger, p);
    if (entry != NULL)
        sgi_table_remove(&pool->ledger->blocks, entry);
    unlock_pool(pool);
}

UNWATCHED __attribute__((noinline)) void sgi_wipe_dead_frames(void)
{
    typedef uintptr_t __attribute__((vector_size(16))) words;
    volatile words below[64];
#pragma GCC unroll 16
    for (size_t i = 0; i < sizeof below / sizeof *below; i++)
        below[i] = (words){0};
}

__attribute__((noinline)) static void expect_none_given_to_libc(const sgi_pool *pool)
{
    for (const struct entry *e = NULL; (e = sgi_table_next(&pool->ledger->blocks, e)) != NULL;)
        if (tools_refuse_to_free(pool->tools, block_of(e)))
            sgi_report_given_to_libc(pool, e, NULL);
}

/* The blocks of a plug-in may outlive it, but its ledger would be a leak. */
void sgi_passthrough_at_exit(sgi_pool *pool)
{
    expect_none_given_to_libc(pool);
    sgi_wipe_dead_frames();
    if (pool->ledger->blocks.count == 0)
        sgi_ledger_clear(pool->ledger);
    else if (sgi_may_be_unloaded())
        close_ledger(pool->ledger);
}
