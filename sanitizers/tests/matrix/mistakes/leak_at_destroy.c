/* A pool is destroyed with a live block. */
#include "../stage.h"

int main(void)
{
    const struct stage s = enter_stage();
    sgi_pool *const pool = sgi_pool_create(&s.options);
    sgi_pool_deallocate(pool, sgi_pool_allocate(pool, 8), 8);
    sgi_pool_allocate(pool, s.size); /* allocated */
    sgi_pool_destroy(pool);          /* here */
    return 0;
}
