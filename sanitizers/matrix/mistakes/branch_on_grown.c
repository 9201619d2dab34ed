/* A branch on the byte that a resize added. */
#include "../stage.h"

int main(void)
{
    const struct stage s = enter_stage();
    char *const p = sgi_pool_reallocate(s.pool, flanked_block(s), s.size, s.size + 1);
    use(p[s.size - 1]);
    use(p[s.size]); /* here */
    sgi_pool_deallocate(s.pool, p, s.size + 1);
    return 0;
}
