/* The ledger: what full checks know of each block of a pool. */
#ifndef SGI_LEDGER_H
#define SGI_LEDGER_H

#include "../base/stack.h"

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

/* A ledger is guarded by its pool's lock. This lock is held as well while one is made,
 * grown or destroyed, so that a report can search the ledgers of all pools. */
extern pthread_mutex_t sgi_ledgers_lock;
extern struct ledger *sgi_ledgers;
/* In zeroed `storage` that is never destroyed, or if that is NULL in memory of its own. */
struct ledger *sgi_ledger_create(const sgi_pool *pool, struct ledger *storage);
void sgi_ledger_destroy(struct ledger *ledger);
void sgi_ledger_clear(struct ledger *ledger);
bool sgi_ledger_reserve(struct ledger *ledger);
const struct entry *sgi_ledger_search(const void *p, const struct ledger **owner);

#endif
