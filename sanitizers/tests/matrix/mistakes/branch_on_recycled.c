/* A branch on a byte that only the block's last owner wrote. */
#include "../stage.h"

int main(void)
{
    const struct stage s = enter_stage();
    char *const old = flanked_block(s);
    sgi_pool_deallocate(s.pool, old, s.size);
    sgi_pool_trim(s.pool); /* empties the quarantine */
    char *const p = sgi_pool_allocate(s.pool, s.size);
    assert(p == old || s.size > 128);
    use(p[s.size - 1]); /* here */
    sgi_pool_deallocate(s.pool, p, s.size);
    return 0;
}
