/* Full checks (debug_alloc): a layer over the two levels.
 *
 * The caller's block lies between red zones in a larger one, its carrier. A ledger outside the pool
 * knows every block, so a free is checked exactly and no stray write can damage the evidence. A
 * freed block waits in a quarantine, oldest out first, before its carrier is used again. */
#ifndef SGI_CHECKS_H
#define SGI_CHECKS_H

#include "../levels/levels.h"

/* These take the pool's lock... */
void *sgi_checked_allocate(sgi_pool *pool, size_t bytes, size_t align);
void sgi_checked_deallocate(sgi_pool *pool, void *p, size_t bytes, size_t align);
void sgi_checked_verify_resize(sgi_pool *pool, void *p, size_t bytes);
/* ...and these expect it. */
bool sgi_checked_drain(sgi_pool *pool);
void sgi_checked_finish(sgi_pool *pool);
void sgi_checked_at_exit(sgi_pool *pool);
const char *sgi_checked_verify(const sgi_pool *pool);

#endif
