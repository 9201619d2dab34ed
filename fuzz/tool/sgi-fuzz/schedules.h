/* The built-in traces that have several threads. */
#ifndef FUZZ_SGI_FUZZ_SCHEDULES_H
#define FUZZ_SGI_FUZZ_SCHEDULES_H

#include "../../common.h"

/* Each call comes once from a thread that is dying. */
void call_late(size_t bytes);
/* For TSan's build. */
void make_schedules(void);

#endif
