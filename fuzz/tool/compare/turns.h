/* The trace's threads, of which one runs at a time. Only the main thread makes these calls. */
#ifndef FUZZ_COMPARE_TURNS_H
#define FUZZ_COMPARE_TURNS_H

#include "../../trace/trace.h"

/* Thread 0, the main one, is chosen at first and after turns_end_all. */
void turns_choose(size_t thread);
/* Runs the work in the chosen thread, which starts if need be, and waits for it. */
void turns_run(void (*work)(void));
/* The chosen thread will do its next work as it ends, in its last round of key destructors. */
void turns_doom(void);
void turns_end(void);
void turns_end_all(void);

#endif
