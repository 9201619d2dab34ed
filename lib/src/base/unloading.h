#ifndef SGI_UNLOADING_H
#define SGI_UNLOADING_H

#include "base.h"

/* Whether dlclose could take this code away. If so, it must leave no callback behind. */
bool sgi_may_be_unloaded(void);

#endif
