/* When the depot purges: once a period, for pages that have stayed free; while a large structure is
 * dropped; and when the first level grows beyond what it has lately held. There is no thread for
 * this. Calls that miss their bin do the work, a few bounded steps each. */
#ifndef SGI_DECAY_H
#define SGI_DECAY_H

#include "depot.h"

/* A coarse clock, and the number of the present period. */
uint64_t sgi_decay_now_ms(void);
size_t sgi_decay_period(const struct depot *depot);

static inline bool has_work(struct depot *depot)
{
    return RELAXED_LOAD(depot->purging) || RELAXED_LOAD(depot->draining);
}

/* Begins the period if it is new, and does a few steps of whatever is to do. Takes the lock. */
void sgi_decay_step(sgi_pool *pool, size_t period);

/* The rest expect the lock. */

/* The first level has taken this much more from the upstream, or less. */
void sgi_decay_count_large(sgi_pool *pool, ptrdiff_t bytes);

/* The depot has got pooled blocks from a cache, or given it some. */
void sgi_decay_count_freed(sgi_pool *pool, size_t bytes);
void sgi_decay_count_taken(sgi_pool *pool, size_t bytes);

#endif
