/* The ledger: what full checks know of each block of a pool. */
#ifndef SGI_LEDGER_H
#define SGI_LEDGER_H

#include "../base/fork.h"
#include "../base/hooks.h"

/* What a call of the program says of a block. */
struct claim {
    void *p;
    size_t bytes;
    size_t align;       /* 1 for a plain block */
    bool unsized;       /* the call is one of <sgi/malloc.h>, which gives no size back */
    const char *call;   /* for a report: "free", "resize" or "size query" */
    const void *caller; /* its return address */
    const void *frame;  /* the library's outermost */
};

struct entry {
    struct node node; /* the key is the caller's pointer */
    size_t bytes;
    size_t align;         /* 1 for a plain block */
    size_t front_bytes;   /* the red zone before it; 0 if the block is malloc's own */
    size_t carrier_bytes; /* 0 until the entry is complete */
    bool unsized;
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
    /* Past the quarantine, for quick calls: by family and class, linked by next_freed. */
    struct entry *ready[2][CLASSES];
    table_key pool;     /* only to be printed */
    const void *caller; /* of the call that holds the pool's lock; NULL at exit */
    /* Where memcheck serves malloc, the default pool leaves it each block whose carrier would be
     * this long or longer. Otherwise 0. */
    size_t malloc_from;
    size_t malloc_blocks; /* how many of those are live */
    bool closed;          /* it has given up, and lets every block of its pass-through pool pass */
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

static inline bool is_passthrough(const struct entry *entry)
{
    return entry->front_bytes == 0;
}

static inline struct entry *ledger_find(const struct ledger *ledger, const void *p)
{
    return sgi_table_find(&ledger->blocks, key_of((uintptr_t)p));
}

static inline struct quarantine *quarantine_of(struct ledger *ledger, const struct entry *entry)
{
    return entry->bytes <= MAX_SMALL ? &ledger->small : &ledger->large;
}

static inline bool is_described_by(const struct entry *entry, const struct claim *claim)
{
    return !entry->freed && entry->unsized == claim->unsized &&
           (claim->unsized || (entry->bytes == claim->bytes && entry->align == claim->align));
}

/* As sgi_ledger_add, for a block with no stack. */
static inline void ledger_enter(struct ledger *ledger, const void *p, size_t bytes, size_t align,
                                bool unsized, size_t front_bytes, size_t carrier_bytes)
{
    struct entry *const entry = sgi_table_add(&ledger->blocks, key_of((uintptr_t)p));
    entry->bytes = bytes;
    entry->align = align;
    entry->unsized = unsized;
    entry->front_bytes = front_bytes;
    order_for_fork();
    entry->carrier_bytes = carrier_bytes;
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
/* Enters a block, in the room that was reserved. */
void sgi_ledger_add(struct ledger *ledger, const void *p, struct entry entry);
void sgi_ledger_enqueue(struct ledger *ledger, struct entry *freed, size_t weight);
/* In the child of a fork that found a lock held. Takes `unfinished` off the list, if it is there.
 */
void sgi_ledgers_repair(const struct ledger *unfinished);
const struct entry *sgi_ledger_search(const void *p, const struct ledger **owner);

#endif
