/* The sweep as an observer of the library. */
#ifndef SWEEP_RUNTIME_OBSERVER_H
#define SWEEP_RUNTIME_OBSERVER_H

#include "count.h"

/* For a copy of the library that belongs to the program. NULL outside a sweep or its repeat. */
const struct observer *sgi_sweep_observer(void);

/* Makes records of the library's events. */
bool sgi_take_event(const struct event *event);

/* Even if nothing here was built with the means to talk to it. */
bool sgi_under_memcheck(void);

#endif
