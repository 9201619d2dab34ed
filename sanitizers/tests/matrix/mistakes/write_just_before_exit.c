/* A write after free, and no later call to the pool. */
#include "../stage.h"

int main(void)
{
    const struct stage s = enter_stage();
    char *const p = flanked_block(s); /* allocated */
    FREE(s, p, s.size);               /* freed */
    p[0] = 'y';                       /* here */
    return 0;
}
