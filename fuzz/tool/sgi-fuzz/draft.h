/* The built-in trace that is being written. */
#ifndef FUZZ_SGI_FUZZ_DRAFT_H
#define FUZZ_SGI_FUZZ_DRAFT_H

#include "../../trace/trace.h"

enum use {
    ONLY_RUN,
    FOR_ENGINES, /* it is worth their while too */
    AT_LENGTH    /* a loop that has been run briefly. These come last, and may take seconds each */
};

extern struct trace draft;
extern void (*draft_taker)(const struct trace *trace, enum use use);

static inline void put(enum opcode code, size_t first, size_t second)
{
    trace_append(&draft, (struct op){.code = code, .args = {first, second}});
}

/* Returns its name. */
static inline size_t request(enum opcode code, size_t first, size_t second)
{
    trace_append(&draft, (struct op){.code = code, .args = {draft.names, first, second}});
    return draft.names++;
}

static inline void finish_for(enum use use)
{
    draft_taker(&draft, use);
    trace_free(&draft);
}

static inline void finish_as(bool is_for_engines)
{
    finish_for(is_for_engines ? FOR_ENGINES : ONLY_RUN);
}

static inline void finish(void)
{
    finish_as(true);
}

#endif
