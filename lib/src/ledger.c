/* The ledgers of all pools with full checks. They live in malloc's memory, so a pool that is
 * abandoned with its buffer leaves nothing dangling here. */
#include "checks.h"

pthread_mutex_t sgi_ledgers_lock = PTHREAD_MUTEX_INITIALIZER;
static struct ledger *ledgers;

struct ledger *sgi_ledger_create(const sgi_pool *pool)
{
    struct ledger *const ledger = calloc(1, sizeof *ledger);
    if (ledger == NULL)
        return NULL;
    ledger->blocks.entry_bytes = sizeof(struct entry);
    ledger->pool = key_of((uintptr_t)pool);
    pthread_mutex_lock(&sgi_ledgers_lock);
    ledger->next = ledgers;
    ledgers = ledger;
    pthread_mutex_unlock(&sgi_ledgers_lock);
    return ledger;
}

void sgi_ledger_destroy(struct ledger *ledger)
{
    if (ledger == NULL)
        return;
    pthread_mutex_lock(&sgi_ledgers_lock);
    struct ledger **place = &ledgers;
    while (*place != ledger)
        place = &(*place)->next;
    *place = ledger->next;
    pthread_mutex_unlock(&sgi_ledgers_lock);
    free(ledger->blocks.entries);
    free(ledger);
}

/* Makes room for one more entry. */
bool sgi_ledger_reserve(struct ledger *ledger)
{
    if (!table_is_full(&ledger->blocks))
        return true;
    pthread_mutex_lock(&sgi_ledgers_lock);
    const bool grown = sgi_table_grow(&ledger->blocks);
    pthread_mutex_unlock(&sgi_ledgers_lock);
    return grown;
}

/* The block, of any pool, whose carrier holds `p`; or NULL. Where one pool feeds another, that is
 * the innermost. Slow, and for reports only. The caller holds sgi_ledgers_lock. */
const struct entry *sgi_ledger_search(const void *p, const struct ledger **owner)
{
    const struct entry *best = NULL;
    for (const struct ledger *ledger = ledgers; ledger != NULL; ledger = ledger->next) {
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
