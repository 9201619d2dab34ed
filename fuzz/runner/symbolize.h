/* From addresses to lines of source, by the sanitizers' symbolizer. */
#ifndef FUZZ_RUNNER_SYMBOLIZE_H
#define FUZZ_RUNNER_SYMBOLIZE_H

#include "../interpreter/verdict.h"

struct place {
    char function[160], file[512];
    unsigned line; /* 0 if only the function is known */
};

/* Fills in at most STACK_DEPTH - 1 return addresses. */
void take_stack(void **stack);
/* The frames of a stack that are the subject's, innermost first, without those in the system's
 * headers. Returns how many. */
size_t places_of(void *const *stack, struct place *places, size_t most);
/* Prints " in function file:line". */
void place_write(FILE *out, const struct place *place);

/* From here on, prints each thread's calls and each switch on stderr. */
void narrate_threads(void);

#endif
