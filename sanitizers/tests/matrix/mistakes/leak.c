/* Two blocks are dropped, among others that stay reachable. */
#include "../stage.h"

static void drop_blocks(struct stage s)
{
    for (int i = 0; i < 2; i++)
        flanked_block(s); /* allocated */
}

int main(void)
{
    const struct stage s = enter_stage();
    drop_blocks(s);
    wipe_stack();
    return 0;
}
