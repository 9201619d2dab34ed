/* A resize of a block that was freed. */
#include "../stage.h"

int main(void)
{
    const struct stage s = enter_stage();
    char *const p = flanked_block(s);                   /* allocated */
    sgi_pool_deallocate(s.pool, p, s.size);             /* freed */
    sgi_pool_reallocate(s.pool, p, s.size, 2 * s.size); /* here */
    return 0;
}
