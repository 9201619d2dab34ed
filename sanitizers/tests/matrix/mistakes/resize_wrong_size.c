/* A resize with an old size that is one too small. */
#include "../stage.h"

int main(void)
{
    const struct stage s = enter_stage();
    char *const p = flanked_block(s);                       /* allocated */
    sgi_pool_reallocate(s.pool, p, s.size - 1, 2 * s.size); /* here */
    return 0;
}
