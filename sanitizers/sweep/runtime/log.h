/* Writing the log of records.h, from the swept program or from the sweep. */
#ifndef SWEEP_RUNTIME_LOG_H
#define SWEEP_RUNTIME_LOG_H

#include "../../../lib/src/base/base.h"
#include "records.h"

/* From now on, records go to this file. */
void sgi_log_start(const char *path);
bool sgi_is_logging(void);
const char *sgi_log_path(void);

/* Fills in the size, and a process of 0. Does nothing outside a sweep, and keeps errno. */
void sgi_log(struct sweep_record record, const char *text);

static inline void log_text(enum record_type type, const char *text)
{
    sgi_log((struct sweep_record){.type = type}, text);
}

#endif
