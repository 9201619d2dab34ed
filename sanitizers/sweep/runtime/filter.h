/* Which calls may fail, by their stacks: SGI_FAIL_WITHIN, _SKIP and _TESTED. The sweep plans with
 * the same code. Each lists pieces of code with a slash between, as "FILE" or "FILE+0xSTART-0xEND".
 */
#ifndef SGI_FILTER_H
#define SGI_FILTER_H

#include "../../../lib/src/base/base.h"

struct filter {
    const char *within, *skip, *tested; /* or NULL */
    size_t frames;
    bool inside, skipped, in_tested;
    enum { NOT_MET, IN_FILE, PAST_FILE } skipped_file;
};

/* Takes each frame of a stack, innermost first. */
void sgi_filter_add(struct filter *filter, const char *path, uintptr_t offset);

/* Whether the list has that code, and more of its function than one call. */
bool sgi_lists_function(const char *list, const char *path, uintptr_t offset);

static inline bool filter_passes(const struct filter *filter)
{
    return (filter->within == NULL || filter->inside) && !filter->skipped &&
           (filter->tested == NULL || filter->in_tested);
}

#endif
