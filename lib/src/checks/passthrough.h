/* The checks of a pass-through pool, whose blocks are malloc's own. The tool that guards malloc
 * provides red zones, quarantine and stacks. The ledger adds what malloc cannot know: each block's
 * pool, family and alignment, and that the size which comes back is the right one. */
#ifndef SGI_PASSTHROUGH_H
#define SGI_PASSTHROUGH_H

#include "../levels/levels.h"
#include "ledger.h"

/* These take the pool's lock, and check nothing if the pool has no ledger. */

/* Whether the block may go on to free or realloc: it is as the claim says, or the tool will name
 * the mistake there. */
bool sgi_passthrough_accept(sgi_pool *pool, const struct claim *claim);
/* For these two, a NULL pointer is no block. */
void sgi_passthrough_add(sgi_pool *pool, const struct claim *block);
void sgi_passthrough_remove(sgi_pool *pool, const void *p);

/* These expect the lock, and a ledger. The first needs room to have been reserved in it. */
void sgi_passthrough_enter(const sgi_pool *pool, const struct claim *block);
void sgi_passthrough_at_exit(sgi_pool *pool);

/* Zeroes the stack just below the caller. A leak checker takes each word of its own frames for a
 * pointer, even one that was left there by a call which has long returned. */
void sgi_wipe_dead_frames(void);

#endif
