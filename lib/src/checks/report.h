/* Reports of the program's mistakes. Each ends in a SUMMARY line, and then in abort(); but under
 * memcheck a bad free is that tool's error, and the program goes on.
 *
 * A `caller` is the return address of the program's call into the library. */
#ifndef SGI_REPORT_H
#define SGI_REPORT_H

#include "../levels/levels.h"
#include "ledger.h"

struct mistake {
    const char *kind; /* NULL if this call has been reported before */
    bool foreign;     /* no pool knows the block */
};

/* Says what is wrong with a claim. REPORT_END does the rest. */
struct mistake sgi_report_bad_block(const sgi_pool *pool, const struct claim *claim);

/* A macro, so that the stacks which a tool prints begin in the function that uses it. */
#define REPORT_END(report, pool, claim)                                                            \
    do {                                                                                           \
        const struct mistake said = report;                                                        \
        TOOLS_SHOW_BAD_FREE((pool)->tools, (claim)->p);                                            \
        if (said.kind != NULL)                                                                     \
            sgi_report_end(pool, said.kind, (claim)->caller);                                      \
    } while (0)
void sgi_report_end(const sgi_pool *pool, const char *kind, const void *caller);

/* These are whole reports. */
_Noreturn void sgi_report_damage(const sgi_pool *pool, const struct entry *entry, const char *at);
/* `caller` is NULL at exit. */
_Noreturn void sgi_report_given_to_libc(const sgi_pool *pool, const struct entry *entry,
                                        const void *caller);
_Noreturn void sgi_report_leaks(const sgi_pool *pool, const void *caller);
/* The first `heads` blocks lead to the rest. */
_Noreturn void sgi_report_lost(const struct entry *const *lost, size_t heads, size_t count);

/* For example: "KIND: 0x4a8 is 0 bytes after a live block of size 24 at 0x490". */
void sgi_say_position(const char *kind, const char *p, const struct entry *entry);
/* The same, and then the block's stacks. */
void sgi_report_position(const char *kind, const char *p, const struct entry *entry);

#endif
