/* What <sgi/alloc.h> promises of each call, beyond what holds for any allocator. */
#ifndef FUZZ_SGIALLOC_REQUESTS_H
#define FUZZ_SGIALLOC_REQUESTS_H

#include "tested.h"

void requests_offer(struct inspector *hooks);
/* As the handler is entered, with the size that it was told. */
void check_handler_call(size_t bytes);

#endif
