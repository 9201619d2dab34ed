/* What a worker prints, and how its parent shows that. */
#ifndef FUZZ_RUNNER_OUTPUT_H
#define FUZZ_RUNNER_OUTPUT_H

#include "../common.h"

/* In the worker: ends a line of stderr with the calling thread's stack, as addresses. The parent
 * shows the innermost place, or all of them. */
enum mark { ONE_PLACE = 1, ALL_PLACES };
void output_stack(enum mark mark);
/* From here on, it prints each thread's calls and each switch. */
void narrate_threads(void);

/* In the parent. The frames of the harness are left out of the sanitizers' stacks. Of TSan's
 * reports only that one is shown, counted from 0, unless it is SIZE_MAX. The text is taken apart.
 */
void output_show(FILE *out, char *text, size_t race);

#endif
