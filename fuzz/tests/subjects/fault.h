/* $FAULT names the faults to put in and the variants to take, so that one build serves for all of
 * them. */
#ifndef FUZZ_TESTS_FAULT_H
#define FUZZ_TESTS_FAULT_H

#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

static inline bool fault(const char *name)
{
    static const char *faults;
    if (faults == NULL && (faults = getenv("FAULT")) == NULL)
        faults = "";
    return *faults != '\0' && strstr(faults, name) != NULL;
}

#endif
