/* Purging: giving free pages back to the system, while they stay part of their chunk. The stamps
 * only say where to look; it is the bitmap that says whether a page is free. */
#ifndef SGI_PURGE_H
#define SGI_PURGE_H

#include "depot.h"

/* One bounded step of an active purge, which it may end. Expects the lock, and unlocks. Meanwhile
 * the pages are out of the bitmap, as a live block is, so nobody is given them. */
void sgi_purge_step(sgi_pool *pool, struct purge *purge);

#endif
