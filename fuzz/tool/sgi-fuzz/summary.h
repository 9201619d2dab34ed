/* The last lines of a run: what was really tried, and what was not. */
#ifndef FUZZ_SGI_FUZZ_SUMMARY_H
#define FUZZ_SGI_FUZZ_SUMMARY_H

#include "../../common.h"

/* False if nothing was tested. */
bool summary_print(void);
/* For scripts: lines of NAME=NUMBER. */
void summary_print_figures(void);

#endif
