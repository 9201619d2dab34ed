/* A free with a size that is one too large. */
#include "../stage.h"

int main(void)
{
    const struct stage s = enter_stage();
    char *const p = flanked_block(s);           /* allocated */
    sgi_pool_deallocate(s.pool, p, s.size + 1); /* here */
    return 0;
}
