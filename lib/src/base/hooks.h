/* All that the allocator knows of its diagnostics. The table is in diagnostics/hooks.c; or with
 * -DSGI_MINIMAL, which leaves out that folder and checks/, in no_diagnostics.c. */
#ifndef SGI_HOOKS_H
#define SGI_HOOKS_H

#include "table.h"

#define THIS_FRAME __builtin_frame_address(0)
#define CALLER __builtin_return_address(0)

enum { MOST_FRAMES = 30 };

struct stack {
    struct node node; /* in a table of stacks, the key is a hash of the frames */
    size_t count;
    table_key frames[MOST_FRAMES]; /* return addresses, innermost first */
};

/* The end of a report. */
struct summary {
    const char *kind;
    const void *caller;         /* the return address of the call that was at fault, or noticed */
    const struct stack *found;  /* or else its whole stack. At exit there is neither */
    const struct stack *origin; /* where the block came from, if that tells more; or NULL */
    bool is_leak;
    bool unchecked; /* nobody asked for checks, so no process is started to look up the line */
};

enum fate { FATE_NONE, FATE_FAIL_ONCE, FATE_FAIL_ALWAYS };

extern const struct hooks {
    /* A variable. NULL if it is unset or empty, or the program is set-uid. */
    const char *(*setting)(const char *name);
    /* Gets each line that goes to stderr. */
    void (*said)(const char *line);
    /* Prints the last line of a report. False if an observer has taken that instead. */
    bool (*sum_up)(struct summary summary);

    /* For each new pool. If failures are injected, all its calls take the slow path. */
    bool (*injecting)(bool has_full_checks);
    /* Counts an allocating or growing call. */
    enum fate (*fate)(void);
    /* sgi_fail_at */
    void (*fail_from_now)(unsigned long long call, bool lasting);

    /* For each new pool. If so, its calls take the slow path, and it uses the next four. */
    bool (*recording)(void);
    void (*record_allocate)(const void *p, size_t bytes, size_t align);
    void (*record_deallocate)(const void *p);
    /* Asked before a resize, since afterwards the address may be another thread's. */
    size_t (*recorded_name)(const void *p);
    void (*record_reallocate)(size_t name, uintptr_t old_address, const void *p, size_t bytes);

    /* The rest serve full checks. */
    /* The calls that led to a frame, as an entry that equal stacks share; or NULL. */
    const struct stack *(*remember_stack)(struct table *stacks, const void *frame);
    /* "TITLE here:" and a line for each call. NULL prints nothing. */
    void (*print_stack)(const char *title, const struct stack *stack);
    /* At exit. Does nothing unless SGI_FIND_LEAKS asks for it. */
    void (*search_for_leaks)(void);
} sgi_hooks;

/* Whether the next attempt at a request is to fail. */
static inline bool is_doomed(enum fate *fate)
{
    const bool doomed = *fate != FATE_NONE;
    if (*fate == FATE_FAIL_ONCE)
        *fate = FATE_NONE;
    return doomed;
}

#endif
