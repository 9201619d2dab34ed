/* One ordinary, exported copy of each inline call, for dlsym and for other languages. */
#define SGI_INLINE SGI_API

#include "../base/base.h"

#include "../../include/sgi/vector.h"
