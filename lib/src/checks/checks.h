/* Full checks (debug_alloc): a layer over the two levels.
 *
 * The caller's block lies between red zones in a larger one, its carrier. A ledger outside the pool
 * knows every block, so a free is checked exactly and no stray write can damage the evidence. A
 * freed block waits in a quarantine, oldest out first, before its carrier is used again. */
#ifndef SGI_CHECKS_H
#define SGI_CHECKS_H

#include "../levels/levels.h"
#include "ledger.h"

/* All expect the pool's lock. It is for the caller to tell the tools that a block is handed out or
 * taken back, so that their stacks do not show these layers. */

/* One attempt. Sets *large_carrier if the carrier is not part of a chunk; only then does
 * `zeroed` count. */
void *sgi_checked_allocate(sgi_pool *pool, const struct claim *wanted, bool zeroed,
                           void **large_carrier);
/* The entry of a live block that the claim describes rightly, or NULL. Reports damage to it. */
struct entry *sgi_checked_accept(sgi_pool *pool, const struct claim *claim);
/* With no claim, it keeps no stack. */
void sgi_checked_deallocate(sgi_pool *pool, struct entry *entry, const struct claim *claim);

/* For the default pool: under memcheck, keeps all but the program's blocks out of its totals. */
void sgi_checked_suit_memcheck(sgi_pool *pool);
/* Whether the caller is then to take the block from malloc itself, and to enter it. */
bool sgi_checked_leaves_to_malloc(const sgi_pool *pool, const struct claim *wanted);

/* For a small block of that pool with no alignment. NULL if it takes the whole way. */
void *sgi_checked_allocate_quickly(sgi_pool *pool, size_t bytes, bool unsized);

/* Empties the quarantine, for the call that returns to `caller`. False if it was empty. */
bool sgi_checked_drain(sgi_pool *pool, const void *caller);
void sgi_checked_at_exit(sgi_pool *pool);
const char *sgi_checked_verify(const sgi_pool *pool);

#endif
