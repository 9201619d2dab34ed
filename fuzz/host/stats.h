/* What was really tried, and what has been found. All the processes of one run share it, through
 * the file $SGI_FUZZ_RUN/stats. */
#ifndef FUZZ_HOST_STATS_H
#define FUZZ_HOST_STATS_H

#include "../common.h"

#include <stdatomic.h>

enum request_kind { ALLOCATE, REALLOCATE, ALIGNED, ZEROED, REQUEST_KINDS };
enum upstream_call { CALL_MALLOC, CALL_NEW, CALL_MMAP, CALL_MREMAP, CALL_SBRK };
enum { MOST_CAUSES = 256, MANY_CAUSES = MOST_CAUSES / 2 };

extern struct stats {
    atomic_size_t starts, refused_starts;
    atomic_size_t asked[REQUEST_KINDS], served[REQUEST_KINDS], ranges;
    atomic_size_t injected, handled, thrown;
    atomic_size_t schedules;    /* traces in which a thread was preempted */
    atomic_size_t uncontrolled; /* those given up, since code that we cannot switch out waited */
    atomic_size_t passed_on;    /* blocks that were just what malloc gave */
    atomic_size_t unseen;       /* blocks in memory that came by some way which is not interposed */
    atomic_size_t given_up;     /* traces in which the subject went through gigabytes */
    atomic_size_t unsurveyed, loops_left; /* built-in traces and long loops that had no time */
    atomic_size_t flaky; /* traces that broke in one new process, and not in the next */
    atomic_bool chooses; /* the adapter has called sgi_choice */
    atomic_bool forks;   /* each trace gets a new process */
    atomic_uint flags;   /* with which to run most traces, given what has been found */
    /* For a reproducer, whose run is of one trace. */
    unsigned upstream_calls; /* a bit for each that was made */
    size_t exceptions, place_count;
    unsigned places[16]; /* how far into a page the first pieces from malloc began */
    struct {
        unsigned code; /* of the operation whose lap it runs */
        size_t laps, grown_bytes;
    } loop; /* the last one */
    atomic_size_t causes;
    struct cause {
        atomic_uint_least64_t hash;
        atomic_uint needs, ops; /* the latter of the trace that was saved */
        char name[32];
    } cause[MOST_CAUSES];
} * stats;

/* NULL if no sgi-fuzz is in charge. */
const char *run_folder(void);
/* A file in that folder, which starts as zeros, as shared memory. Exits if it cannot. */
void *run_file_map(const char *name, size_t bytes);
/* There is no record before main. */
void stats_note_call(enum upstream_call call);
/* Requests and ranges. */
size_t stats_calls(void);

#endif
