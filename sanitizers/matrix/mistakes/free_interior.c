/* A free of a pointer into a block. */
#include "../stage.h"

int main(void)
{
    const struct stage s = enter_stage();
    char *const p = flanked_block(s);           /* allocated */
    sgi_pool_deallocate(s.pool, p + 8, s.size); /* here */
    return 0;
}
