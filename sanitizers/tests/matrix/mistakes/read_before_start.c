/* A read of the byte before the block. */
#include "../stage.h"

int main(void)
{
    const struct stage s = enter_stage();
    char *const p = flanked_block(s); /* allocated */
    use(p[-1]);                       /* here */
    FREE(s, p, s.size);
    return 0;
}
