/* Puts what the sanitizers find, and any abort, into the worker's record. They hand it over through
 * their callbacks, so no report is ever parsed. */
#ifndef FUZZ_RUNNER_SANITIZERS_H
#define FUZZ_RUNNER_SANITIZERS_H

#include "../interpreter/verdict.h"

enum { MOST_WARNINGS = 24 };

/* The reports of UBSan or TSan, after which a hosted subject goes on. One that its author accepts
 * must not hide the next. A worker points this at its record. */
extern struct warnings {
    size_t count;
    struct failure at[MOST_WARNINGS];
} * warnings;

/* From here on, crashes and reports go into the record. Unless `explaining` is set, the
 * process ends without printing them. */
void sanitizers_watch(bool explaining);

#endif
