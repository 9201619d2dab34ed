/* A write to the byte that a shrink gave up. */
#include "../stage.h"

int main(void)
{
    const struct stage s = enter_stage();
    char *p = sgi_pool_allocate(s.pool, s.size + 1);
    p = sgi_pool_reallocate(s.pool, p, s.size + 1, s.size); /* allocated */
    p[s.size] = 'y';                                        /* here */
    sgi_pool_deallocate(s.pool, p, s.size);
    return 0;
}
