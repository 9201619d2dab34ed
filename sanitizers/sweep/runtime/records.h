/* How a program tells sgi-oom-sweep what happened. The sweep names two files in variables, and both
 * are complete however the program ends. */
#ifndef SGI_SWEEP_RECORD_H
#define SGI_SWEEP_RECORD_H

#include "../../../lib/src/diagnostics/inject.h"

#include <stdatomic.h>
#include <stdint.h>
#include <string.h>

/* ---- The log: each process appends records to it ---- */

#define LOG_VARIABLE "SGI_SWEEP_RECORDS"

/* A text "with a stack" is one line, and then a line "(file+0xoffset)" for each frame. */
enum record_type {
    RECORD_RUNTIME,    /* the sweep's runtime is in the process */
    RECORD_WRAPPER,    /* and leaves it alone. Text: the shell's name */
    RECORD_GUARDS,     /* or serves its blocks, with guard pages */
    RECORD_ALLOCATES,  /* once for each process and copy of the library */
    RECORD_FILES,      /* in a baseline: a stack with one frame in each file that is loaded */
    RECORD_CALL,       /* number, name; with its stack if it is the first from there. Flag: turn */
    RECORD_FAILED,     /* a stack, once for each that fails. Flag: the process has threads */
    RECORD_MESSAGE,    /* text: a line of a report */
    RECORD_STACK,      /* a stack of a report, under its title */
    RECORD_REPORT,     /* ends one. Number: its class. Text: its kind, with the stack to blame */
    RECORD_LEAK,       /* number of blocks, name, stack. Flag: only lost blocks point to them */
    RECORD_LEAK_CHECK, /* the process ends with one. Text: why it cannot be made, if so */
    RECORD_SIGNAL,     /* number, stack. Flag: it goes on to the program's handler */
    RECORD_ABORT_REASON,   /* text: libc's message. Flag: instead, the live exception's type */
    RECORD_SANITIZER_EXIT, /* a sanitizer ends the process */
    RECORD_UNCHECKED,      /* text: something that the checks cannot see */
    RECORD_UNSERVED,       /* text: why the program cannot be swept. Flag: it can, but bare */
    RECORD_LOST,           /* number: the address of a block of the leak that has this name */
    RECORD_TESTS_WORDS,    /* text: " 1f0 2a8 ", from its frames. Flag: see below */
    RECORD_ARGUMENTS,      /* flag: a mask of those that were 0 in the probed call */
    RECORD_MARK_USED,      /* a stack that has faulted on the mark */
    RECORD_DANGLING,       /* text: what points to a freed block, with the stack of the free */
    RECORD_ENDS_HERE,      /* the stack of the search for those */
    RECORD_FORKED,     /* by the child. Flag: its place in the list. Number, name: turn and stack */
    RECORD_JOINED,     /* by its parent. Number: the wait status */
    RECORD_NOT_FORKED, /* text: why */
    RECORD_TYPES
};

#define CALL_RESIZES 0x80000000U /* beside a turn: it is a realloc of a block, and not of NULL */

/* A test's words are logged in a call that meets a failure or allocates after one, and again after
 * it. */
enum { CALL_RETURNED = 1, CALL_FAILED = 2, MOST_WATCHED_RETURNS = 64 };

enum report_class {
    REPORT_ACCESS, /* the stack is that of the faulty call or access */
    REPORT_BLOCK,  /* the fault was noticed later, and the stack is that of its block */
    REPORT_LEAK
};

struct sweep_record {
    uint32_t bytes; /* with the text and its 0, rounded up to 8 */
    int32_t pid;
    uint32_t type, flag;
    uint64_t number;
    uint64_t name; /* of a stack */
};

/* ---- The counter: one for all processes, and for all copies of the library in them ---- */

#define COUNTER_VARIABLE "SGI_FAIL_COUNTER"

struct counted_stack {
    atomic_ullong name; /* 0 in a free slot */
    atomic_ullong first_call, calls;
};

/* It begins as the library's counter_file does. Version 0.2.0 shares this layout. */
struct call_counter {
    atomic_ullong mark;
    atomic_ullong calls;
    atomic_ullong candidates; /* the calls from SGI_FAIL_STACK */
    atomic_ullong unlisted;   /* calls whose stack is unknown, or found no slot */
    /* The first call that failed: its number, its stack, and its number among that stack's. */
    atomic_ullong failed_call, failed_stack, failed_turn;
    struct counted_stack stacks[]; /* a hash table, as long as the file */
};

/* ---- Further settings ---- */

#define ONLY_VARIABLE "SGI_MALLOC_ONLY"
#define WITHIN_VARIABLE "SGI_FAIL_WITHIN"
#define SKIP_VARIABLE "SGI_FAIL_SKIP"
#define GUARD_VARIABLE "SGI_GUARD"
#define EACH_CALL_VARIABLE "SGI_SWEEP_EACH_CALL" /* if set, a baseline logs every call */
#define REPORTS_VARIABLE "SGI_SWEEP_REPORTS"     /* the folder for the sanitizers' logs */

#define TESTED_VARIABLE "SGI_FAIL_TESTED" /* the code under test, as WITHIN_VARIABLE is spelled */
#define SUSPECTS_VARIABLE "SGI_FIND_DANGLING"

/* "argument:offset:file", of a call instruction. From the failure on, that argument is replaced by
 * a mark whenever it is 0. */
#define PROBE_VARIABLE "SGI_SWEEP_PROBE"
enum { PROBED_ARGUMENTS = 6 };

/* With spaces between: the command's pid, the inodes of its stdout and stderr, a child's limit in
 * milliseconds, and the guard window. Then "call:stack" or, if it lasts, "call+stack" for each run.
 */
#define FORKS_VARIABLE "SGI_SWEEP_FORKS"

/* ONLY_VARIABLE has a slash between its names. The list may be NULL. */
static inline bool lists_program(const char *list, const char *name)
{
    for (size_t length; list != NULL && *list != '\0'; list += length + (list[length] != '\0'))
        if ((length = strcspn(list, "/")) == strlen(name) && memcmp(list, name, length) == 0)
            return true;
    return false;
}

#endif
