/* The operations of arenas: reset, mark and rewind. */
#ifndef FUZZ_INTERPRETER_MARKS_H
#define FUZZ_INTERPRETER_MARKS_H

#include "blocks.h"

/* How many marks stand. */
extern size_t mark_count;

/* Whether it is older than the newest mark, and so may not be freed or resized. */
bool is_under_mark(const struct block *block);

#endif
