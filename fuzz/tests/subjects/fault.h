/* $FAULT names the faults to put in and the variants to take, so that one build serves for all of
 * them. */
#ifndef FUZZ_TESTS_FAULT_H
#define FUZZ_TESTS_FAULT_H

#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

static inline bool is_asked_for(const char *name)
{
    const char *const faults = getenv("FAULT");
    return faults != NULL && strstr(faults, name) != NULL;
}

/* Each place remembers its answer, since some are in inner loops. */
#define fault(name)                                                                                \
    __extension__({                                                                                \
        static char answer;                                                                        \
        (answer != 0 ? answer : (answer = is_asked_for(name) ? 'y' : 'n')) == 'y';                 \
    })

#endif
