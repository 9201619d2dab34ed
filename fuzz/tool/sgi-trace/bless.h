#ifndef FUZZ_SGI_TRACE_BLESS_H
#define FUZZ_SGI_TRACE_BLESS_H

#include "../../trace/files.h"

/* Returns the exit status. */
int bless(const struct paths *paths);

#endif
