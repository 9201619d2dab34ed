/* A pool is asked for a block after it was destroyed. */
#include "../stage.h"

int main(void)
{
    const struct stage s = enter_stage();
    sgi_pool *const pool = sgi_pool_create(&s.options);
    sgi_pool_destroy(pool);                         /* freed */
    return sgi_pool_allocate(pool, s.size) == NULL; /* here */
}
