/* The life of a pool. */
#ifndef SGI_POOL_H
#define SGI_POOL_H

#include "../levels/levels.h"

/* Fills in a zeroed record, all but its lock. If full checks need a ledger, it goes in `storage`,
 * or if that is NULL in memory of its own. False if there was none. */
bool sgi_pool_init(sgi_pool *pool, const sgi_pool_options *options, struct ledger *storage);

#endif
