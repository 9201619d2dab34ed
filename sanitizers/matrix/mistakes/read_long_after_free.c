/* A read after free, with many frees and a huge one in between. */
#include "../stage.h"

int main(void)
{
    const struct stage s = enter_stage();
    char *const last_freed = flanked_block(s);
    char *const p = flanked_block(s);       /* allocated */
    sgi_pool_deallocate(s.pool, p, s.size); /* freed */
    for (int i = 0; i < 2000; i++)
        sgi_pool_deallocate(s.pool, sgi_pool_allocate(s.pool, s.size), s.size);
    sgi_pool_deallocate(s.pool, sgi_pool_allocate(s.pool, 24 << 20), 24 << 20);
    sgi_pool_deallocate(s.pool, last_freed, s.size);
    flanked_block(s);
    use(p[0]); /* here */
    return 0;
}
