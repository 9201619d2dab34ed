/* The library of any revision as a subject: its public interface of 0.1.0, over an upstream that
 * counts. The harness's own upstream fills and checks memory, which would swamp the times. */
#ifndef FUZZ_COMPARE_COMPARE_H
#define FUZZ_COMPARE_COMPARE_H

#include "../../interpreter/request.h"
#include "../../interpreter/subject.h"

#include <sgi/alloc.h>

/* ---- meter.c ---- */

extern struct meter {
    size_t peak_bytes; /* held at one time */
    size_t calls;      /* that asked for memory, granted or not */
    size_t granted_bytes;
    bool is_paused;
    /* The library's own calls of malloc and mmap are the upstream, as for the default pool.
     * Otherwise they only get its metadata, and are neither counted nor refused. */
    bool counts_malloc;
} meter;
extern const sgi_upstream metered_upstream;

/* ---- main.c ---- */

extern struct trace running;

/* ---- subject.c ---- */

extern sgi_pool *pool;
/* For a recording, and after a `cached-pool` or `default-pool` line. */
extern bool uses_default_pool;
/* No request reaches the library, so that the interpreter alone can be timed. */
extern bool is_dry_run;
bool is_left_out(const struct op *op);

/* ---- elements.c: objects and the vector ---- */

op_function op_on_elements;
/* Destroys the vector, and forgets the type. */
void elements_finish(void);

#endif
