/* What sgi-new.so takes from sgi-malloc.so. */
#ifndef SWEEP_RUNTIME_H
#define SWEEP_RUNTIME_H

#include <stdbool.h>
#include <stddef.h>

#define EXPORTED __attribute__((visibility("default")))

/* Counts a call that will not reach malloc, and says whether it is to fail. */
EXPORTED bool sgi_preload_fails(size_t bytes);

#endif
