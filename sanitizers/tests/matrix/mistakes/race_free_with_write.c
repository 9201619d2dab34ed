/* One thread frees a block, and nothing orders that after another's write. */
#include "../stage.h"

static void write_before_free(struct stage s, char *p)
{
    (void)s;
    p[0] = 'y'; /* earlier */
}

static void free_after_write(struct stage s, char *p)
{
    FREE(s, p, s.size); /* here */
}

int main(void)
{
    const struct stage s = enter_stage();
    race(write_before_free, free_after_write, s, flanked_block(s));
    return 0;
}
