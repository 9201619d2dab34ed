/* What <sgi/alloc.h> promises of each call, beyond what holds for any allocator. */
#ifndef FUZZ_JUDGE_H
#define FUZZ_JUDGE_H

#include "tested.h"

void judge_offer(struct inspector *hooks);
/* As the handler is entered, with the size that it was told. */
void judge_handler_call(size_t bytes);

#endif
