/* --reproducer: a finding as a program that needs nothing of ours but <sgi/subject.h>. */
#ifndef FUZZ_SGI_FUZZ_REPRODUCER_H
#define FUZZ_SGI_FUZZ_REPRODUCER_H

#include "../../common.h"

/* Runs the trace, and prints the program for what breaks. False, with nothing printed, if nothing
 * does. `parts` is that folder, and `words` are the adapter and what followed `--`. */
bool reproducer_print(const char *path, const char *parts, char *const *words, size_t count);

#endif
