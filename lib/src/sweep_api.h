/* All that the sweep's runtime may use of the library, besides <sgi/malloc.h>. The runtime holds a
 * private copy of the library, and sweep_api.c is a part of that copy alone. */
#ifndef SGI_SWEEP_API_H
#define SGI_SWEEP_API_H

#include "base/sweep_record.h"

#include <stdbool.h>

/* Reads the variables. False if none asks for failures, checks or a recording. */
bool sgi_sweep_start(void);

/* Counts a call that returns to `caller`, and says whether it is to fail. This copy's own calls are
 * neither counted nor failed. */
bool sgi_sweep_fails(const void *caller);

bool sgi_sweep_in_loader(const void *code);
void sgi_sweep_log(enum record_type type, const char *text);
bool sgi_sweep_under_valgrind(void);

/* The checks of exit, for a process that ends by _exit. */
void sgi_sweep_check_at_exit(void);

#endif
