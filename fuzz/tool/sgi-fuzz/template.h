/* The fixed text of a reproducer is in parts/, where each passage that not all need stands between
 * `#if NAME` and `#endif`, with `#elif NAME` and `#else` as in C. Other directives are left to the
 * compiler. A line that begins with @ defines a function that the sanitizers must not watch. */
#ifndef FUZZ_SGI_FUZZ_TEMPLATE_H
#define FUZZ_SGI_FUZZ_TEMPLATE_H

#include "../../common.h"

/* Makes the passages of this name wanted, if `on` is set. */
void want(const char *name, bool on);
bool is_wanted(const char *name);
/* Prints the wanted passages of FOLDER/reproducer_PART.in. */
void template_print(const char *folder, const char *part);

#endif
