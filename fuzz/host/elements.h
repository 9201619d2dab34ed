/* The oracle of the uninitialized_ calls: it follows the life of each sgi_element. */
#ifndef FUZZ_HOST_ELEMENTS_H
#define FUZZ_HOST_ELEMENTS_H

#include "../common.h"

/* A longer range is left out. */
enum { MOST_SLOTS = 65536 };

#endif
