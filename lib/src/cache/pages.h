/* Giving pages back to the system. A page stays in its chunk and stays loose; the system hands out
 * a new one when it is next touched. The caller holds the pool's lock. */
#ifndef SGI_PAGES_H
#define SGI_PAGES_H

#include "loose.h"

/* A period has passed. A page in which nothing was freed during a whole one becomes due. */
void sgi_pages_age(const struct loose *loose);

/* Gives back some of the loose pages that are due. False if others may be left. */
bool sgi_pages_release_due(const struct loose *loose);

/* Gives back loose pages of any age, until they come to `wanted_bytes`. */
void sgi_pages_release(const struct loose *loose, size_t wanted_bytes);

/* Gives back the whole pages of any range whose contents are not needed. */
void sgi_pages_discard(const struct loose *loose, void *start, size_t bytes);

#endif
