/* Puts what the sanitizers find, and any abort, into the worker's record. They hand it over through
 * their callbacks, so no report is ever parsed. */
#ifndef FUZZ_RUNNER_SANITIZERS_H
#define FUZZ_RUNNER_SANITIZERS_H

#include "../common.h"

/* From here on, crashes and reports go into the record. Unless `explaining` is set, the
 * process ends without printing them. */
void sanitizers_watch(bool explaining);

#endif
