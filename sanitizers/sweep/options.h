/* The command line. */
#ifndef SWEEP_OPTIONS_H
#define SWEEP_OPTIONS_H

#include "plan.h"

extern struct choice choice;
extern count_t jobs; /* 0: one for each core */

/* Fills in these, and the subject. */
void parse_options(int argc, char **argv);

#endif
