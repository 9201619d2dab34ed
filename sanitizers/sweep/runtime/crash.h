/* In a sweep, logs where the program crashes. The sweep sees a signal, but cannot take a stack. */
#ifndef SGI_CRASH_H
#define SGI_CRASH_H

#include "unwind.h"

/* Handles the fatal signals that the program leaves at their default. */
void sgi_crash_start(void);

/* Does so again, and also steps in front of the program's own handlers for faults. */
void sgi_crash_renew(void);

/* If set, it gets each SIGSEGV first. It returns only if the address is none of its own. */
extern void (*sgi_crash_explain)(const char *address, const void *context);

/* If set, it is called for a SIGABRT that the program does not handle. */
extern void (*sgi_crash_before_abort)(void);

#endif
