/* Under --under-test: whether a fault is the test's or the system's, and not that of the code which
 * it tests. Where the evidence does not tell, the fault counts. */
#ifndef SWEEP_WHOSE_H
#define SWEEP_WHOSE_H

#include "outcome.h"

bool is_tests_fault(const struct outcome *outcome, const struct fault *fault);

/* Who had a leaked block when a call that met a failure returned to the test. */
enum holder { NOT_SEEN, TEST_HELD_IT, CALL_TOOK_IT };
enum holder holder_of(const struct outcome *outcome, const struct fault *fault);

/* For a crash that a NULL from the test may explain: the test's call, in the form of
 * PROBE_VARIABLE. Else NULL. */
const char *call_to_probe(const struct fault *fault);

/* Whether the mark, which stood in for an argument of 0, was used where the fault had shown. */
bool is_same_use(const struct fault *fault, const struct call_stack *use);

/* For --suspects: whether the block that a pointer dangles to was freed by the call that met the
 * failure, which has since returned. */
bool is_left_by_failed_call(const struct outcome *outcome, const struct sweep_record *dangling);

#endif
