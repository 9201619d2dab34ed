/* The subject's life, and the checks of its whole heap. */
#ifndef FUZZ_INTERPRETER_SUBJECT_LIFE_H
#define FUZZ_INTERPRETER_SUBJECT_LIFE_H

#include "../common.h"

/* While it is being emptied and destroyed. Every check is then due. */
extern bool subject_is_ending;

/* Once in a process. Later calls do nothing. */
void subject_load(void);
/* Creates it. If that fails it is created once more, with no call made to fail. If that fails too,
 * it is not running, and operations on it are skipped. */
void subject_start(void);
/* Starts it with no call counted or failed, unless it is running. Returns whether it is now. */
bool subject_ensure(void);
/* Frees every block and destroys it, if it is running. */
void subject_finish(void);

/* Whether the whole heap should be checked now. The cost is then counted as spent. */
bool check_is_due(void);
void subject_check(void);
/* The first part of subject_finish: frees the trace's blocks, and ends its threads. */
void subject_empty(void);

/* For a trace of very many lines: its first ones are checked no more often than the rest. */
extern bool checks_are_spread;

#endif
