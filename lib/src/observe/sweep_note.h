/* What a program and sgi-oom-sweep tell each other. The sweep names files in variables. Two are
 * mapped by both sides, so that they are complete however the program ends. */
#ifndef SGI_SWEEP_NOTE_H
#define SGI_SWEEP_NOTE_H

#include <stdatomic.h>

/* All that 0.1.0 knows, in the library and in the sweep. So it cannot change. */
#define SWEEP_NOTE_VARIABLE "SGI_SWEEP_NOTE"

struct sweep_note {
    atomic_ullong calls;        /* the most that any one copy has made, of those with no counter */
    atomic_int failed;          /* whether a call was made to fail */
    atomic_int sanitizer_ended; /* whether a sanitizer ended a process */
    char where[8176]; /* the stack of the first such call: "(file+0xoffset)" on each line */
};

/* One count for all processes, and for all copies of the library in them. */
#define COUNTER_VARIABLE "SGI_FAIL_COUNTER"
#define COUNTER_MARK 0x32746E756F636773U

struct counted_stack {
    atomic_ullong name; /* 0 in a free slot */
    atomic_ullong first_call, calls;
};

struct call_counter {
    atomic_ullong mark;
    atomic_ullong calls;
    atomic_ullong candidates; /* the calls from SGI_FAIL_STACK */
    atomic_ullong unlisted;   /* calls whose stack is unknown, or found no slot */
    /* The first call that failed: its number, its stack, and its number among that stack's. */
    atomic_ullong failed_call, failed_stack, failed_turn;
    struct counted_stack stacks[]; /* a hash table, as long as the file */
};

/* Gets a copy of each message, since the program may send its stderr anywhere; and these. */
#define SWEEP_LOG_VARIABLE "SGI_SWEEP_LOG"
#define LOG_ALLOCATES "allocates"    /* once for each process and copy */
#define LOG_FAILS "fails a call"     /* the first */
#define LOG_THREADS "has threads"    /* at that moment */
#define LOG_ENDS "ends"              /* by exit, and with a search for leaks */
#define LOG_EXCEPTION "exception "   /* with the type of the one that is live at an abort */
#define LOG_LAST_WORDS "libc says: " /* with its reason to abort */
#define LOG_SIGNAL "got signal "     /* with its number, and then a stack */
#define LOG_UNCHECKED "unchecked: "  /* with something that the checks cannot see */

/* For --malloc. */
#define ONLY_VARIABLE "SGI_MALLOC_ONLY"
#define LOG_PRELOADED "is preloaded"
#define LOG_WRAPPER "leaves alone "   /* with the name of a shell */
#define LOG_UNSERVED "cannot serve: " /* with the reason */

#endif
