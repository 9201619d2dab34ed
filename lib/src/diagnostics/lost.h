/* The search for leaks that needs no tool. */
#ifndef SGI_LOST_H
#define SGI_LOST_H

#include "../base/base.h"

void sgi_search_for_lost_blocks(void);

#endif
