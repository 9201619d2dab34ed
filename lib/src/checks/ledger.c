/* The ledgers of all pools with full checks. They live in malloc's memory, so a pool that is
 * abandoned with its buffer leaves nothing dangling here. */
#include "ledger.h"

#include "../base/tools.h"

pthread_mutex_t sgi_ledgers_lock = PTHREAD_MUTEX_INITIALIZER;
struct ledger *sgi_ledgers;

struct ledger *sgi_ledger_create(const sgi_pool *pool, struct ledger *storage)
{
    struct ledger *const ledger = storage != NULL ? storage : calloc(1, sizeof *ledger);
    if (ledger == NULL)
        return NULL;
    ledger->blocks.entry_bytes = sizeof(struct entry);
    ledger->stacks.entry_bytes = sizeof(struct stack);
    ledger->pool = key_of((uintptr_t)pool);
    lock_mutex(&sgi_ledgers_lock);
    ledger->next = sgi_ledgers;
    ledger->place = &sgi_ledgers;
    if (ledger->next != NULL)
        ledger->next->place = &ledger->next;
    order_for_fork();
    sgi_ledgers = ledger;
    pthread_mutex_unlock(&sgi_ledgers_lock);
    return ledger;
}

/* Forgets every block, and frees the memory. The ledger stays usable. */
void sgi_ledger_clear(struct ledger *ledger)
{
    lock_mutex(&sgi_ledgers_lock);
    sgi_table_clear(&ledger->blocks);
    sgi_table_clear(&ledger->stacks);
    ledger->small = ledger->large = (struct quarantine){0};
    memset(ledger->ready, 0, sizeof ledger->ready);
    pthread_mutex_unlock(&sgi_ledgers_lock);
}

void sgi_ledger_destroy(struct ledger *ledger)
{
    if (ledger == NULL)
        return;
    sgi_ledger_clear(ledger);
    lock_mutex(&sgi_ledgers_lock);
    *ledger->place = ledger->next;
    if (ledger->next != NULL)
        ledger->next->place = ledger->place;
    pthread_mutex_unlock(&sgi_ledgers_lock);
    free(ledger);
}

/* Makes room for one more entry. */
bool sgi_ledger_reserve(struct ledger *ledger)
{
    if (!table_is_full(&ledger->blocks))
        return true;
    lock_mutex(&sgi_ledgers_lock);
    const bool grown = sgi_table_grow(&ledger->blocks);
    pthread_mutex_unlock(&sgi_ledgers_lock);
    return grown;
}

void sgi_ledger_add(struct ledger *ledger, const void *p, struct entry entry)
{
    struct entry *const added = sgi_table_add(&ledger->blocks, key_of((uintptr_t)p));
    const size_t carrier_bytes = entry.carrier_bytes;
    entry.node = added->node;
    entry.carrier_bytes = 0;
    *added = entry;
    order_for_fork();
    added->carrier_bytes = carrier_bytes;
}

void sgi_ledger_enqueue(struct ledger *ledger, struct entry *freed, size_t weight)
{
    struct quarantine *const queue = quarantine_of(ledger, freed);
    freed->next_freed = NULL;
    *(queue->oldest != NULL ? &queue->newest->next_freed : &queue->oldest) = freed;
    queue->newest = freed;
    queue->bytes += weight;
}

/* The quarantine loses its order. */
static void repair_ledger(struct ledger *ledger, tool_set tools)
{
    sgi_table_repair(&ledger->blocks);
    sgi_table_repair(&ledger->stacks);
    ledger->small = ledger->large = (struct quarantine){0};
    memset(ledger->ready, 0, sizeof ledger->ready);
    for (struct entry *e = sgi_table_next(&ledger->blocks, NULL), *next; e != NULL; e = next) {
        next = sgi_table_next(&ledger->blocks, e);
        if (e->carrier_bytes == 0)
            sgi_table_remove(&ledger->blocks, e);
        else if (e->freed && !is_passthrough(e))
            sgi_ledger_enqueue(ledger, e,
                               tools_quarantine_weight(tools, e->bytes, e->carrier_bytes));
    }
}

void sgi_ledgers_repair(const struct ledger *unfinished)
{
    for (struct ledger **place = &sgi_ledgers; *place != NULL;) {
        struct ledger *const ledger = *place;
        if (ledger == unfinished) {
            *place = ledger->next;
            continue;
        }
        repair_ledger(ledger, tools_present());
        ledger->place = place;
        place = &ledger->next;
    }
}

/* The block, of any pool, whose carrier holds `p`; or NULL. Where one pool feeds another, that is
 * the innermost. Slow, and for reports only. The caller holds sgi_ledgers_lock. */
const struct entry *sgi_ledger_search(const void *p, const struct ledger **owner)
{
    const struct entry *best = NULL;
    for (const struct ledger *ledger = sgi_ledgers; ledger != NULL; ledger = ledger->next) {
        for (const struct entry *e = NULL; (e = sgi_table_next(&ledger->blocks, e)) != NULL;) {
            if (lies_in(p, carrier_of(e), e->carrier_bytes) &&
                (best == NULL || e->carrier_bytes < best->carrier_bytes)) {
                best = e;
                *owner = ledger;
            }
        }
    }
    return best;
}
