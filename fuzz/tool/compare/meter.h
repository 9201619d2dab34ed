/* The upstream of every pool that is measured. It counts, and refuses when the trace says so. */
#ifndef FUZZ_COMPARE_METER_H
#define FUZZ_COMPARE_METER_H

#include "../../trace/trace.h"

#include <sgi/alloc.h>

struct reading {
    size_t peak_bytes; /* held at one time */
    size_t calls;      /* that asked for memory, granted or not */
    size_t granted_bytes;
    size_t failures; /* of the trace's own requests */
};

extern struct reading meter;
/* Whether the library's own calls of malloc and its kin are the upstream, as for the default pool.
 * Otherwise they only keep its books, and are neither counted nor refused. */
extern bool meter_owns_malloc;

/* The pool's record is not counted: a new field there would move every trace. */
sgi_pool *meter_create_pool(size_t checks, size_t options, bool may_fail);
/* Takes a `fail` or `sweep` line. False for any other. */
bool meter_plan(const struct op *op);
bool meter_fails_constructor(void);

#endif
