/* A free into another pool than the block's own. */
#include "../stage.h"

int main(void)
{
    const struct stage s = enter_stage();
    static sgi_pool *other;
    other = sgi_pool_create(&s.options);
    char *const p = flanked_block(s);      /* allocated */
    sgi_pool_deallocate(other, p, s.size); /* here */
    return 0;
}
