/* The allocator under test. All that the interpreter knows of it is in these two records. One trace
 * runs at a time, and one thread at a time runs it, so the interpreter's state is static. */
#ifndef FUZZ_INTERPRETER_SUBJECT_H
#define FUZZ_INTERPRETER_SUBJECT_H

#include "../include/sgi/subject.h"
#include "../trace/trace.h"

struct block;
struct request;

/* What a subject adds to the interpreter. Each field may be left 0. */
struct inspector {
    /* The operations that it does in its own way. */
    op_function *operations[OPCODES];
    bool (*admits)(const struct op *op); /* false skips it */
    const struct simulation *simulation; /* see threads.h */
    /* The round of key destructors in which a dying thread works, once it has made a call. By
     * default it works in the last, and that may be its first call. */
    int dying_round;
    /* Whether the subject keeps nothing for a thread, so that one trace's threads may serve the
     * next. */
    bool (*can_keep_threads)(void);
    bool is_unchecked; /* blocks are neither filled nor checked, as for a benchmark */
    bool shows_use;    /* TSan sees the caller write each block */
    bool takes_null;   /* to resize or free, and a resize to 0 bytes frees */

    /* Whether it was given this memory. By default, it must lie in one region of the upstream. */
    bool (*owns)(const char *p, size_t bytes);
    /* Whether this request may fail though the upstream refused nothing. By default none may. */
    bool (*may_fail)(size_t bytes, size_t align);
    /* In place of the subject's set_handler. See handler.h. */
    void (*install_handler)(int previous, int handler);
    /* What to call an address in no region of the upstream, and its offset there; or NULL. */
    const char *(*place)(const void *p, size_t *offset);

    void (*calling)(const struct block *block, bool frees); /* before an allocation or a free */
    /* These follow each call, after the interpreter's own oracles. */
    void (*attempt_failed)(const struct request *request);
    void (*refused)(const struct request *request, int error); /* the call gave NULL */
    void (*served)(const struct request *request, struct block *block);
    void (*freed)(const struct block *block);

    /* Gets the scheduler's account of a deadlock or an endless spin, and may name it otherwise. */
    void (*stuck)(const char *report);
    void (*begin)(void); /* before each trace */
    void (*check)(void); /* all of it, after an operation */
    void (*show)(void);  /* prints its state */
    void (*empty)(void); /* at the end, before the trace's blocks are freed */
};

extern sgi_subject subject;
extern struct inspector inspector;

/* The program that links the interpreter defines this. Both records start as zeros. */
void subject_describe(sgi_subject *described, struct inspector *hooks);

#define OPERATION(code, function, ...) op_function function;
#include "../trace/operations.def"
#undef OPERATION

/* NULL if this program skips the operation. */
op_function *operation_for(enum opcode code);

#endif
