/* A write through the pointer that reallocate replaced. */
#include "../stage.h"

int main(void)
{
    const struct stage s = enter_stage();
    char *const p = flanked_block(s);                     /* allocated */
    char *const moved = RESIZE(s, p, s.size, 2 * s.size); /* freed */
    p[0] = 'y';                                           /* here */
    FREE(s, moved, 2 * s.size);
    sgi_pool_trim(s.pool); /* checks the blocks in quarantine */
    return 0;
}
