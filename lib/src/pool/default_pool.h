/* The default pool. */
#ifndef SGI_DEFAULT_POOL_H
#define SGI_DEFAULT_POOL_H

#include "../base/base.h"

bool sgi_is_default_pool(const sgi_pool *candidate);

#endif
