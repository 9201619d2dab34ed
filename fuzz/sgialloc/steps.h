/* The default pool's code is compiled to report each basic block that it runs: a *step*. That
 * measures a call's work exactly, lets a thread be preempted between any two stores, and guides the
 * engine under TSan, which would take the usual counters for a race.
 *
 * Only clang's builds with a sanitizer have steps. In others, all this does nothing. */
#ifndef FUZZ_SGIALLOC_STEPS_H
#define FUZZ_SGIALLOC_STEPS_H

#include "tested.h"

/* A request or a free may do only so much work, whatever the size of the heap. */
void steps_begin_call(void);
void steps_end_call(void);
/* The same goes for each hold of the pool's lock, in any call. */
void steps_begin_hold(void);
void steps_end_hold(void);
/* The calling thread's present call, or with `holds` its holds too, may take longer. */
void steps_excuse(bool holds);

/* From the frame of pthread_mutex_unlock. Tells the engine if another thread has stopped after
 * dropping the lock at the same place. */
void steps_note_unlock(void *const *frame);

#endif
