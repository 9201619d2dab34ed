/* What the sweep is told of the program's calls. */
#ifndef SWEEP_RUNTIME_CALL_LOG_H
#define SWEEP_RUNTIME_CALL_LOG_H

#include "log.h"

enum { MOST_DISTINCT = 256 }; /* frames of a whole stack */

void sgi_call_log_start(void);
/* Does nothing after the first call of each process. */
void sgi_log_first_call(bool in_baseline);
/* With its stack, unless `caller` is NULL. */
void sgi_log_call(struct sweep_record record, const void *caller);
bool sgi_has_threads(void);
void sgi_log_failure(const void *caller);

#endif
