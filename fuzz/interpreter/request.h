/* One call of the subject, judged. A request is a series of attempts with the handler between them.
 * Each attempt is settled as soon as it is known to be over: when the handler is entered, or when
 * the call returns. So the handler's own calls find the oracles up to date. */
#ifndef FUZZ_INTERPRETER_REQUEST_H
#define FUZZ_INTERPRETER_REQUEST_H

#include "../trace/trace.h"
#include "blocks.h"

#include <setjmp.h>

/* The calls that serve one kind of block. */
struct family {
    void *(*allocate)(const struct block *wanted);
    void (*deallocate)(const struct block *block);
    void *(*reallocate)(const struct block *block, size_t bytes);
};

extern const struct family plain_family, aligned_family;

/* What errno holds as each request begins. */
enum { UNTOUCHED_ERRNO = EILSEQ };

struct request {
    size_t bytes, align;
    struct block *block; /* that is wanted, or as it was before the resize */
    bool resizes;        /* a block that is not NULL */
    bool handled, given_up, jumped;
    size_t refusals; /* of the upstream, before this attempt */
    jmp_buf *way_out;
    struct request *outer;
};

/* The live block, or NULL if the request gave none. */
struct block *request_block(struct block wanted);
/* A block whose `p` is NULL is allocated, and one that is resized to 0 is left so. */
void request_resize(struct block *block, size_t bytes);
/* Ends a live block's life, and leaves its `p` NULL. The subject is told by its deallocate, or not
 * at all. */
void request_end(struct block *block);
void request_abandon(struct block *block);
/* Ends its life if it has one, and frees the record too. */
void request_free(struct block *block);

/* handler.c keeps this up to date. */
extern struct handler_state {
    int installed;
    void (*restore)(void); /* if it has given up, so as to be back for the next request */
} handler_state;

ALWAYS_INLINE bool handler_is_set(void)
{
    return handler_state.installed != 0;
}

/* The number of the last `choose` line, and that of the block which the calling thread is about to
 * pass to the subject. */
extern size_t trace_choice;
extern _Thread_local size_t block_choice;

/* Whether each new block is used up to the subject's usable_size. */
extern bool uses_slack;

/* The calling thread's innermost that is under way, or NULL. */
struct request *request_running(void);
/* Around a run of the handler. */
void request_suspend(struct request *request);
void request_resume(struct request *request);

#endif
