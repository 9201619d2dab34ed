/* A resize of a block that was freed. */
#include "../stage.h"

int main(void)
{
    const struct stage s = enter_stage();
    char *const p = flanked_block(s); /* allocated */
    FREE(s, p, s.size);               /* freed */
    RESIZE(s, p, s.size, 2 * s.size); /* here */
    return 0;
}
