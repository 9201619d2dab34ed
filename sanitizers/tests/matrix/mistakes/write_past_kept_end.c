/* A write to the byte after a block that is never freed. */
#include "../stage.h"

int main(void)
{
    const struct stage s = enter_stage();
    static char *p;
    p = flanked_block(s); /* allocated */
    p[s.size] = 'y';      /* here */
    return 0;
}
