/* How a finding is spelled in a file of known findings: "KIND | PLACE | CAUSE". A place is a chain
 * of functions and the text of their lines, so it holds no line number, path or address. */
#ifndef REPORT_ENTRY_H
#define REPORT_ENTRY_H

#include "frames.h"

/* One time that a fault was seen. */
struct sighting {
    const char *rule;               /* one word in small letters, such as "double-free" */
    const struct call_stack *shown; /* where it shows; it may be empty */
    const struct call_stack *cause; /* the failed call. If NULL, the place is one line alone, */
    const char *detail;             /* and this text stands for the cause; or NULL */
    bool by_block;                  /* the first stack is that of a block's allocation */
    size_t wrappers;                /* the cause's innermost calls that only hand on its block */
};

struct spelling {
    const char *entry;
    const char *lines; /* the very lines that it stands for, in this build */
};
struct spelling spelling_of(const struct sighting *sighting);

/* Whether two entries are the same, but for spaces, and for texts that one side had no sources for.
 */
bool reads_alike(const char *a, const char *b);

/* Another compiler or symbolizer gives other frames. If the entry is this fault's as some build may
 * spell it, returns the lines that it stands for here. Else NULL. */
const char *lines_if_spelled(const char *entry, const struct sighting *sighting);

#endif
