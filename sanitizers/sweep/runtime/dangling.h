/* For --suspects: pointers that outlive a block which was freed around the failure. */
#ifndef SWEEP_RUNTIME_DANGLING_H
#define SWEEP_RUNTIME_DANGLING_H

#include "count.h"

/* With the heap's lock held. */
void sgi_note_free(const void *p);

/* As the process ends, likewise: searches the live blocks and the variables. */
void sgi_search_for_dangling(void);

#endif
