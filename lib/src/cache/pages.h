/* The only calls of madvise. A discarded page stays mapped, and the system hands out a new one when
 * it is next touched. The caller owns the range, needs none of its contents, and holds no lock. */
#ifndef SGI_PAGES_H
#define SGI_PAGES_H

#include "bitmap.h"

/* Whether single pages of this block of the upstream's can be discarded safely. */
bool sgi_pages_probe(const struct bitmaps *maps, void *start, size_t bytes);

/* Discards the whole pages in a part of a block that has passed the probe. */
void sgi_pages_discard(const struct bitmaps *maps, void *start, size_t bytes);

#endif
