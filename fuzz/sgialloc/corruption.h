/* `damage`: breaks the pool in each way that its present state allows, one at a time. Each time
 * sgi_pool_check must name the damage, which is then undone. */
#ifndef FUZZ_SGIALLOC_CORRUPTION_H
#define FUZZ_SGIALLOC_CORRUPTION_H

#include "tested.h"

op_function op_damage;

#endif
