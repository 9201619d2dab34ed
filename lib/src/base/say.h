/* Messages, for stderr and for the sweep. */
#ifndef SGI_SAY_H
#define SGI_SAY_H

#include "base.h"
#include "sweep_record.h"

/* Writes "sgialloc: ", the message and a newline to stderr, in one piece. Keeps errno. */
void sgi_say(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* The last line of a report, in the sanitizers' form. The spaces in `kind` become hyphens. */
void sgi_say_summary(const char *kind, const char *place);

/* From now on, records go to this file. Messages become records too. */
void sgi_log_start(const char *path);
bool sgi_is_logging(void);

/* Fills in the size, and a process of 0. Does nothing outside a sweep, and keeps errno. */
void sgi_log(struct sweep_record record, const char *text);

#endif
