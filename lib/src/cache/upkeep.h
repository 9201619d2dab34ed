/* When the depot gives pages back: after a whole period out of use, while a large structure is
 * dropped, when the first level grows beyond what it has lately held, and at a trim. There is no
 * thread for this: it is done by calls that miss their bin. The caller holds the pool's lock,
 * unless a function says otherwise. */
#ifndef SGI_UPKEEP_H
#define SGI_UPKEEP_H

#include "depot.h"

/* A coarse clock, and the number of the present period. These need no lock. */
uint64_t sgi_upkeep_now_ms(void);
uint64_t sgi_upkeep_period(const struct depot *depot);

/* Does the work of a period, or some of what is left of it. */
void sgi_upkeep_enter(sgi_pool *pool, uint64_t period);

/* The first level has taken this much more from the upstream, or less. */
void sgi_upkeep_count_large(sgi_pool *pool, ptrdiff_t bytes);

/* The depot has got small blocks from a cache, or given it some. */
void sgi_upkeep_count_freed(sgi_pool *pool, size_t bytes);
void sgi_upkeep_count_taken(sgi_pool *pool, size_t bytes);

/* Gives back every loose page and every free chunk. Returns how far heap_bytes fell. */
size_t sgi_upkeep_trim(sgi_pool *pool);

#endif
