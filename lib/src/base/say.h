/* Messages. */
#ifndef SGI_SAY_H
#define SGI_SAY_H

#include "base.h"

/* Writes "sgialloc: ", the message and a newline to stderr, in one piece. Keeps errno. */
void sgi_say(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* The last line of a report, in the sanitizers' form. The spaces in `kind` become hyphens. */
void sgi_say_summary(const char *kind, const char *place);

#endif
