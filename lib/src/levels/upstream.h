/* The upstream of a pool that names none. */
#ifndef SGI_UPSTREAM_H
#define SGI_UPSTREAM_H

#include "../base/base.h"

extern const sgi_upstream sgi_malloc_upstream;

#endif
