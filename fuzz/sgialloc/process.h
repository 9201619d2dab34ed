/* A process has one default pool, and sets it up once. So a trace that asks for that pool runs in a
 * child. One that is to be recorded gets a new program too, as the library reads SGI_RECORD before
 * main. */
#ifndef FUZZ_SGIALLOC_PROCESS_H
#define FUZZ_SGIALLOC_PROCESS_H

#include "tested.h"

/* Returns if the child has come through, and otherwise aborts. */
void process_run(const struct trace *trace, void (*run)(const struct trace *trace));
/* Whether this is the child, and has not been asked before. */
bool process_claim(void);

#endif
