/* A write to the byte after an over-aligned block. */
#include "../stage.h"

int main(void)
{
    const struct stage s = enter_stage();
    char *const p = sgi_pool_allocate_aligned(s.pool, s.size, 64); /* allocated */
    p[s.size] = 'y';                                               /* here */
    sgi_pool_deallocate_aligned(s.pool, p, s.size, 64);
    return 0;
}
