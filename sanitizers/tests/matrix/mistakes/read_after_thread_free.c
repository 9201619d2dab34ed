/* A read after another thread freed the block. */
#include "../stage.h"

static void free_before_read(struct stage s, char *p)
{
    FREE(s, p, s.size); /* freed */
}

int main(void)
{
    const struct stage s = enter_stage();
    char *const p = flanked_block(s); /* allocated */
    in_thread(free_before_read, s, p);
    use(p[0]); /* here */
    return 0;
}
