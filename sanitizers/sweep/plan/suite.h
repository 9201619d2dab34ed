/* The tests of --suite: those of a CMake or Meson build folder, or the lines of a file. */
#ifndef SWEEP_SUITE_H
#define SWEEP_SUITE_H

#include "../sweep.h"

/* Quits if it is none of those, or has no test. */
void list_suite(const char *path, struct baselines *baselines);

/* Points to --suite if the command runs a whole suite, which costs the square of its length. */
void advise_suite(void);

#endif
