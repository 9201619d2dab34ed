/* Exact call stacks, by the unwind tables, at a price that every allocation can pay. */
#ifndef SGI_UNWIND_H
#define SGI_UNWIND_H

#include "table.h"

enum { LONGEST_TRAIL = 64 };

struct trail {
    size_t count;
    table_key frames[LONGEST_TRAIL]; /* return addresses, innermost first */
};

/* Finds the compiler's unwinder, and may load it. Until then every trail is empty. */
void sgi_unwind_start(void);
bool sgi_unwind_is_started(void);

/* The calls that led here. Empty if the tables cannot be read. */
void sgi_unwind(struct trail *trail);

/* In a signal handler: the instruction that was interrupted, and the calls that led to it. The
 * frames come one at a time, so a wrecked stack still gives its first few. */
void sgi_unwind_signal(void (*visit)(table_key frame));

/* A name for the calls that led here, which is the same in every run of the program. */
uint64_t sgi_unwind_name(uint64_t (*name_of)(const table_key *frames, size_t count));

#endif
