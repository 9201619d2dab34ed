/* The frames of the library, "(file+0xoffset)", and those of Valgrind and the sanitizers. */
#ifndef SWEEP_STACKS_H
#define SWEEP_STACKS_H

#include "sweep.h"

/* Writes what tells the first stack in the text from others: its innermost line that is not in a
 * runtime library. With `past_wrappers` it goes on to the caller of an xmalloc and its like. False
 * if there is no such line. */
bool write_site(FILE *out, const char *text, bool past_wrappers);

/* Prints up to so many lines, with names for the library's frames. A stack begins at the program's
 * call, and ends at main. */
void print_lines(const char *text, int most_lines);

/* The frames outside the outermost call of the library, whose inner functions have any name. */
const char *past_library(const char *stack);

#endif
