/* Addresses for an upstream that does what a real one may, but seldom does. A region may lie across
 * a multiple of 32 GiB, and so of every smaller power of two; begin or end at a page; follow or
 * precede the last one closely; or take the place of one that has just come back. */
#ifndef FUZZ_INTERPRETER_AWKWARD_H
#define FUZZ_INTERPRETER_AWKWARD_H

#include "extents.h"

void awkward_start(uint64_t seed);
/* On a 16-byte boundary, and apart from what is taken. NULL if it finds no such place. */
char *awkward_take(struct extent **taken, size_t bytes);
/* False unless it came from there. */
bool awkward_give(char *p, size_t bytes);

#endif
