/* The search for leaks that needs no tool. */
#ifndef SGI_LOST_H
#define SGI_LOST_H

#include "../base/base.h"

/* The sweep's runtime keeps some blocks between guard pages, in these regions. They are no roots,
 * and those blocks make one heap with the default pool's. */
enum { MOST_REGIONS = 24 };
extern struct region {
    uintptr_t start, bytes;
} sgi_guarded_regions[MOST_REGIONS];

/* At exit. Does nothing unless SGI_FIND_LEAKS asks for it. */
void sgi_search_for_lost_blocks(void);

#endif
