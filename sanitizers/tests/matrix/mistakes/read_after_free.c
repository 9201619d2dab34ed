/* A read after the block was freed. */
#include "../stage.h"

int main(void)
{
    const struct stage s = enter_stage();
    char *const p = flanked_block(s); /* allocated */
    FREE(s, p, s.size);               /* freed */
    use(p[0]);                        /* here */
    return 0;
}
