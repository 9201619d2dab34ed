/* The operations on objects and the vector. */
#ifndef FUZZ_COMPARE_ELEMENTS_H
#define FUZZ_COMPARE_ELEMENTS_H

#include "../../trace/trace.h"

#include <sgi/alloc.h>

/* False if the operation is none of them. */
bool elements_play(sgi_pool *pool, const struct op *op);
/* Destroys the vector, and forgets the type. */
void elements_finish(void);

#endif
