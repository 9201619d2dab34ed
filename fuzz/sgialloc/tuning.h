/* The limits of the thread caches under test. With small ones, a short trace reaches every path. */
#ifndef FUZZ_SGIALLOC_TUNING_H
#define FUZZ_SGIALLOC_TUNING_H

#include "tested.h"

/* Forgets the `limit` lines of the last trace. */
void tuning_start(void);
/* Whether the trace has had any. */
bool tuning_is_chosen(void);
/* Gives the new pool the default pool's caches. Unless it is `growing`, its bins have their full
 * size at once. */
void tuning_attach_caches(size_t batch_bytes, bool growing);

#endif
