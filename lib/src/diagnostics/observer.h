/* A tool inside the process may observe the diagnostics, and do some of their jobs in their place.
 * It offers itself by a note (see base/note.h) that leads to a function like sgi_observer, which
 * may return NULL. A program keeps its static copy of the library, so these types only grow at the
 * end. */
#ifndef SGI_OBSERVER_H
#define SGI_OBSERVER_H

#include "../base/hooks.h"

struct event {
    enum {
        EVENT_LINE,          /* text: what has gone to stderr */
        EVENT_STACK,         /* text: its title */
        EVENT_FAULTY_CALL,   /* a report ends. Text: its kind. Stack: that of the call */
        EVENT_DAMAGED_BLOCK, /* the same, with the stack of the block */
        EVENT_LEAKED_POOL,   /* the same, for a pool that was destroyed too early */
        EVENT_LOST_BLOCK,    /* the search for leaks has found one */
        EVENT_LOST_FOLLOWER, /* or one that only lost blocks point to */
        EVENT_SEARCH_OVER,   /* text: why it could not be made, or "" */
        EVENT_UNCHECKED_POOL /* a pool is made without full checks */
    } type;
    const char *text;
    const struct stack *stack; /* or NULL */
    const void *block;
    size_t bytes;
};

struct region {
    uintptr_t start, bytes;
};

/* Any member may be zero. */
struct observer {
    /* In place of getenv. */
    const char *(*setting)(const char *name);
    /* Once, before the program's first call. */
    void (*start)(bool talks_to_memcheck);
    /* In place of SGI_FAIL_AT: counts the call that returns to `caller`. */
    enum fate (*count)(const void *caller);
    /* In place of frame pointers: the calls that led here, innermost first. Returns how many. */
    size_t (*unwind)(table_key *frames, size_t most);
    /* If it returns true, the library does not print the event. */
    bool (*take)(const struct event *event);
    /* Memory that holds no roots for the search for leaks. An empty region ends the list. */
    const struct region *no_roots;
    /* The blocks of all ledgers are one heap to that search. */
    bool one_heap;
};

/* Never NULL, and always the same. */
const struct observer *sgi_observer(void);

static inline bool observer_takes(struct event event)
{
    return sgi_observer()->take != NULL && sgi_observer()->take(&event);
}

#endif
