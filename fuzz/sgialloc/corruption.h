/* `damage`: breaks the pool in each way that its present state allows, one at a time. Each time
 * sgi_pool_check must name the damage, which is then undone. */
#ifndef FUZZ_SGIALLOC_CORRUPTION_H
#define FUZZ_SGIALLOC_CORRUPTION_H

#include "tested.h"

op_function op_damage;

/* For caches.c: `count` addresses of free blocks of this size. */
void damage_batch(void **blocks, size_t count, size_t size);

#endif
