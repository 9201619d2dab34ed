/* The out-of-memory handler. It follows a script: the trace's `handler` lines, each once and in
 * order. When none is left it gives up, so every request ends.
 *
 * There are two handlers, 1 and 2, so that one can replace the other; 0 is none. Through a
 * subject's set_handler, giving up means setting NULL until the request is over. An inspector that
 * installs handlers in its own way has them call handler_run, and may be left by a longjmp. */
#ifndef FUZZ_INTERPRETER_HANDLER_H
#define FUZZ_INTERPRETER_HANDLER_H

#include "../trace/trace.h"

void handler_start(void);
void handler_add_step(const struct op *step);
/* Whether the running request should be tried again. */
bool handler_run(int handler);

#endif
