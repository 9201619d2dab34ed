/* A plain free of an over-aligned block. */
#include "../stage.h"

int main(void)
{
    const struct stage s = enter_stage();
    char *const p = sgi_pool_allocate_aligned(s.pool, s.size, 64); /* allocated */
    sgi_pool_deallocate(s.pool, p, s.size);                        /* here */
    return 0;
}
