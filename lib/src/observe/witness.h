/* What a process tells sgi-oom-sweep about itself. Outside a sweep these do nothing. */
#ifndef SGI_WITNESS_H
#define SGI_WITNESS_H

#include "../base/base.h"

/* Reads the sweep's variables. False if there is no sweep. */
bool sgi_witness_start(void);

/* `own_count` is the call's number if this copy of the library counts by itself, and else 0. */
void sgi_witness_call(unsigned long long own_count);

void sgi_witness_failure(const void *return_address);

/* For a pool whose options keep it from full checks. */
void sgi_witness_unchecked_pool(void);

#endif
