/* A free with size 0. */
#include "../stage.h"

int main(void)
{
    const struct stage s = enter_stage();
    char *const p = flanked_block(s);  /* allocated */
    sgi_pool_deallocate(s.pool, p, 0); /* here */
    return 0;
}
