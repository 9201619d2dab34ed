/* See marks.h. */
#include "marks.h"

#include "request.h"
#include "subject.h"

size_t mark_count;

static size_t births_at[MOST_MARKS];

NO_SANITIZE bool is_under_mark(const struct block *block)
{
    return mark_count != 0 && block->birth < births_at[mark_count - 1];
}

/* Their names live on, and hold NULL. */
static void abandon_since(size_t birth)
{
    for (size_t i = live.count; i-- > 0;)
        if (live.at[i]->birth >= birth)
            request_abandon(live.at[i]);
}

void op_reset(const size_t *args)
{
    (void)args;
    if (subject.reset == NULL)
        return;
    abandon_since(0);
    mark_count = 0;
    subject.reset();
}

void op_mark(const size_t *args)
{
    (void)args;
    if (subject.mark == NULL || mark_count == MOST_MARKS)
        return;
    births_at[mark_count] = live.births;
    subject.mark(mark_count++);
}

void op_rewind(const size_t *args)
{
    if (mark_count == 0)
        return;
    mark_count = least_of(args[0], mark_count - 1);
    abandon_since(births_at[mark_count]);
    subject.rewind(mark_count);
}
