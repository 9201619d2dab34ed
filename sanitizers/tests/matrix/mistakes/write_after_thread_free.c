/* A write after another thread freed the block. */
#include "../stage.h"

static void free_before_write(struct stage s, char *p)
{
    FREE(s, p, s.size); /* freed */
}

int main(void)
{
    const struct stage s = enter_stage();
    char *const p = flanked_block(s); /* allocated */
    in_thread(free_before_write, s, p);
    p[0] = 'y';            /* here */
    sgi_pool_trim(s.pool); /* checks the blocks in quarantine */
    return 0;
}
