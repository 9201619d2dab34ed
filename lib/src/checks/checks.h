/* Full checks (debug_alloc): a layer over the two levels.
 *
 * The caller's block lies between red zones in a larger one, its carrier. A ledger outside the pool
 * knows every block, so a free is checked exactly and no stray write can damage the evidence. A
 * freed block waits in a quarantine, oldest out first, before its carrier is used again. */
#ifndef SGI_CHECKS_H
#define SGI_CHECKS_H

#include "../base/stack.h"
#include "../levels/levels.h"

struct entry {
    struct node node; /* the key is the caller's pointer */
    size_t bytes;
    size_t align;       /* 1 for a plain block */
    size_t front_bytes; /* the red zone before it; 0 if malloc is left to guard the block */
    size_t carrier_bytes;
    bool freed;
    struct entry *next_freed;
    void *anchor; /* the carrier, while a leak checker must not call that lost */
    const struct stack *allocated_at, *freed_at; /* NULL where a tool keeps them */
};

struct quarantine {
    struct entry *oldest, *newest;
    size_t bytes;
};

struct ledger {
    struct table blocks, stacks;
    struct quarantine small, large; /* apart, so that one huge block does not push out the rest */
    table_key pool;                 /* only to be printed */
    struct ledger *next, **place;
};

static inline char *block_of(const struct entry *entry)
{
    return address_of(entry->node.key);
}

static inline char *carrier_of(const struct entry *entry)
{
    return block_of(entry) - entry->front_bytes;
}

/* ledger.c. A ledger is guarded by its pool's lock. This lock is held as well while one is made,
 * grown or destroyed, so that a report can search the ledgers of all pools. */
extern pthread_mutex_t sgi_ledgers_lock;
extern struct ledger *sgi_ledgers;
struct ledger *sgi_ledger_create(const sgi_pool *pool);
void sgi_ledger_destroy(struct ledger *ledger);
void sgi_ledger_clear(struct ledger *ledger);
bool sgi_ledger_reserve(struct ledger *ledger);
const struct entry *sgi_ledger_search(const void *p, const struct ledger **owner);

/* checks.c. These take the pool's lock... */
void *sgi_checked_allocate(sgi_pool *pool, size_t bytes, size_t align);
void sgi_checked_deallocate(sgi_pool *pool, void *p, size_t bytes, size_t align);
void sgi_checked_verify_resize(sgi_pool *pool, void *p, size_t bytes);
/* ...and these expect it. */
bool sgi_checked_drain(sgi_pool *pool);
void sgi_checked_finish(sgi_pool *pool);
void sgi_checked_at_exit(sgi_pool *pool);
const char *sgi_checked_verify(const sgi_pool *pool);

/* report.c. Each ends the program. `call` is "free" or "resize". */
_Noreturn void sgi_report_bad_block(const sgi_pool *pool, const char *call, void *p, size_t bytes,
                                    size_t align);
_Noreturn void sgi_report_size_zero(const sgi_pool *pool, const char *call, void *p);
_Noreturn void sgi_report_damage(const sgi_pool *pool, const struct entry *entry, const char *at);
_Noreturn void sgi_report_leaks(const sgi_pool *pool);
_Noreturn void sgi_report_lost(const struct entry *const *lost, size_t count);
_Noreturn void sgi_report_default_destroyed(void);

#endif
